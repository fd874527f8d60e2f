"""`hazardmap explain`: why one pixel has its Pf, and how often it slides."""

import math
from pathlib import Path
from typing import Any

import numpy as np
import pyproj

from hazardmap.arrays import Array, take
from hazardmap.errors import InputError
from hazardmap.gis import geopackage, rasters
from hazardmap.gis.grid import Window
from hazardmap.groundwater import fast
from hazardmap.groundwater.uncertainty import INPUTS
from hazardmap.outputs.pixels import Pixels
from hazardmap.report import words
from hazardmap.report.measures import Measures
from hazardmap.report.zone_words import OUTSIDE
from hazardmap.risk.zoning import ZONES
from hazardmap.slope.pressure import fast_share
from hazardmap.slope.rating import classify
from hazardmap.slope.stability import SHARES, evaluate
from hazardmap.soils.properties import Hydraulics
from hazardmap.stages.ground.edges import CUT_OFF
from hazardmap.stages.ground.soil_rasters import SOURCE as RASTER_SOURCE
from hazardmap.stages.slides.stability import THIN_AND_STEEP

_DELIVERY = ("stops on the slope", "reaches a stream", "leaves the map")
_FLAGGED: dict[float, str] = {
    CUT_OFF: "The slope above is cut by the DEM's edge, so this ground is too dry and its Pf too low.",
    THIN_AND_STEEP: "This soil is thin, and steeper than its friction angle, so its Pf is too low. Go by its rate.",
}
_RAREST = 1e-7  # the model cannot tell smaller rates apart


def _on_map(pixels: Pixels, x: float, y: float, lonlat: bool) -> tuple[float, float]:
    """Return the point in the map's CRS. If it is off the map, raise an error that suggests the likely mistake."""
    grid, geodetic_crs = pixels.grid, pyproj.CRS(pixels.grid.crs).geodetic_crs
    west, south, east, north = grid.bounds

    def if_on_map(a: float, b: float, in_degrees: bool) -> tuple[float, float] | None:
        if in_degrees and geodetic_crs:
            a, b = pyproj.Transformer.from_crs(4326, grid.crs, always_xy=True).transform(a, b)
        return (a, b) if west <= a < east and south < b <= north else None

    if point := if_on_map(x, y, lonlat):
        return point
    how = "without" if lonlat else "longitude first, with"
    fixes = (
        (if_on_map(y, x, lonlat), f"{'Longitude' if lonlat else 'X'} comes first: give {y:.10g} {x:.10g}."),
        (if_on_map(x, y, not lonlat), f"{'Leave out' if lonlat else 'Add'} --lonlat."),
        (if_on_map(y, x, not lonlat), f"Give {y:.10g} {x:.10g}, {how} --lonlat."),
    )
    fix = next((text for works, text in fixes if works), f"Give a point on it{', longitude first' * lonlat}.")
    raise InputError(
        f"{pixels.path}: ({x:.10g}, {y:.10g}) is off the map, which spans X {west:.0f} to {east:.0f} and Y {south:.0f} "
        f"to {north:.0f} in {pixels.record['grid']['crs']}. {fix}"
    )


def _how_often(record: dict[str, Any], rate: float, soil: dict[str, Any]) -> dict[str, Any]:
    """A pixel's rate and return period. Its band uses the same factors as the band of the whole map."""
    whole_map, is_yearly = record["summary"]["how_often"]["share_of_land"], words.is_yearly(record)
    ends = [rate * whole_map[end] / whole_map["best"] if rate else 0.0 for end in ("low", "high")]
    has_period, per_m = is_yearly and rate > _RAREST, record["refill"].get("years_per_m")
    return {
        "rate": rate,
        "period": record["rate_period"],
        "return_period_years": 1 / rate if has_period else None,
        "return_period_band": [1 / each for each in ends[::-1]] if has_period else None,
        **({"note": f"rarer than once in {1 / _RAREST:,.0f} years"} if is_yearly and not has_period else {}),
        "refill_years": soil.get(
            "refill_years", per_m * soil["refill_depth_m"] if per_m else record["refill"]["years"]
        ),
        "refill_source": soil["sources"].get("refill", record["refill"]["source"]),
    }


def _diffusivity(record: dict[str, Any], soil: dict[str, Any], hydraulics: Hydraulics) -> tuple[float, float, str]:
    """The mean, COV and source of the diffusivity of one soil."""
    given = soil.get("diffusivity_m2_s") or record["settings"]["soils"]["diffusivity_m2_s"]
    default = "default: Iverson's (2000) flume, scaled by Ks and the square of the depth"
    source = soil["sources"].get("diffusivity", "project file" if given else default)
    return fast.fast_soils(hydraulics, np.array([given or np.nan])).diffusivity_m2_s[0], fast.DIFFUSIVITY_COV, source


def _in_us_units(result: dict[str, Any], measures: Measures) -> dict[str, Any]:
    """For a run in US units, the key `us_units`, with twins of the parts that hold measured values."""
    if not measures.is_us:
        return {}

    def twin(name: str, value: Any) -> Any:
        if isinstance(value, dict):  # an input's mean, sd and source
            return {key: twin(name, each) for key, each in value.items()}
        return measures.text(value) if isinstance(value, str) else measures.value(value, name)

    twins = {
        part: {measures.column(name): twin(name, value) for name, value in result[part].items()}
        for part in ("how_often", "inputs", "water")
        if part in result
    }
    return {"us_units": twins}


def explain(folder: str | Path, x: float, y: float, lonlat: bool = False) -> dict[str, Any]:
    """Return the inputs, their sources, the water level, Fs and the variance shares at a point.

    The point is in the maps' CRS or, with `lonlat`, is a longitude and latitude.
    """
    pixels = Pixels(folder)
    grid, record, path = pixels.grid, pixels.record, pixels.path
    (x, y), measures = _on_map(pixels, x, y, lonlat), Measures.of(record)
    window = grid.covering((x, y, x, y))
    bands = pixels.bands(window)
    pixel = {name: float(band[0, 0]) for name, band in bands.items()}
    if math.isnan(pixel["tan_slope"]):
        raise InputError(
            f"{path}: there is no result at ({x:g}, {y:g}); it is a void, open water, or outside the mapped area. "
            "Choose another point."
        )

    def value_in(file: str) -> float:
        return float(rasters.read_raster(path / file, window)[0, 0])

    pixel |= {
        name: value_in(f"{name}.tif")
        for name in ("micro_pf", "macro_pf", "delivery", "runout", *("rate", "delivery_chance") * ("refill" in record))
    }
    soil = pixels.soils[int(pixel["soil"])]
    result: dict[str, Any] = {
        "x": x,
        "y": y,
        "period": record["period"],
        "method": record["settings"]["stability"]["method"],
        "micro_pf": pixel["micro_pf"],
        "macro_pf": pixel["macro_pf"],
        "class": record["classes"][
            classify(np.array([pixel["micro_pf"]], np.float32), record["settings"]["stability"]["breaks"])[0] - 1
        ],
        "delivery": _DELIVERY[int(pixel["delivery"])],
        "runout": pixel["runout"],
        "catchment": int(pixel["catchment"]),
        "soil": {key: soil[key] for key in ("key", "name", "surface", "texture")},
    }
    if "refill" in record:
        result |= {"delivery_chance": pixel["delivery_chance"], "how_often": _how_often(record, pixel["rate"], soil)}
    if "impact.tif" in record["outputs"]:
        result["impact"] = value_in("impact.tif")
    if "planning_zones.tif" in record["outputs"]:
        code = rasters.read_raster(path / "planning_zones.tif", window)[0].astype(np.uint8)
        result["planning_zone"] = next((zone.label for zone in ZONES if zone.holds(code)[0]), OUTSIDE)
    if "runoff_share.tif" in record["outputs"]:
        result["share_from_runoff"] = value_in("runoff_share.tif")
    result["scenarios"] = [
        {"name": each["name"] + (f", in {each['period']}" if "period" in each else "")}
        | {
            name: value_in(file)
            for name in ("micro_pf", "rate", "impact")
            if (file := f"scenarios/{each['folder']}/{name}.tif") in record["outputs"]
        }
        for each in record["scenarios"]
    ]
    if note := _FLAGGED.get(value_in("flags.tif")):
        result["note"] = note
    if soil["surface"] == "soil":
        result |= _stability(pixels, window, bands, pixel)
    return result | _in_us_units(result, measures)


def _stability(pixels: Pixels, window: Window, bands: dict[str, Array], pixel: dict[str, float]) -> dict[str, Any]:
    """For a pixel that has soil: its inputs with their sources, its water level, its Fs and the variance shares."""
    record, row, strengths, hydraulics = pixels.record, int(pixel["soil"]), pixels.strengths, pixels.hydraulics
    soil = pixels.soils[row]
    slope = evaluate(pixels.ground(bands), strengths, hydraulics.depth_cov)
    catchment = geopackage.read_output(pixels.path / "catchments.gpkg", f"catchment = {pixel['catchment']:.0f}").iloc[0]
    sources = dict(soil["sources"])
    is_as_given = sources["depth"].startswith(RASTER_SOURCE)
    if not is_as_given and not math.isclose(pixel["depth_m"], hydraulics.depth_m[row], rel_tol=1e-3):
        sources["depth"] += f"; its {hydraulics.depth_m[row]:.2f} m adjusted for curvature"
    if cover := pixels.cover(window):
        sources["root"] = (cover["root"] or sources["root"]) + "; changed by harvest or fire" * cover["is_disturbed"]
    elif not math.isclose(pixel["root_pa"], strengths.root_pa[row], rel_tol=1e-5):
        sources["root"] += "; changed by cover, harvest or fire"
    if "lateral_factor" in sources and not math.isclose(hydraulics.lateral_ks_m_s[row], hydraulics.ks_m_s[row]):
        sources["ks"] += f"; lateral factor: {sources['lateral_factor'].removeprefix('default: ')}"
    storm = record["storm"]
    inputs = {
        "slope_deg": (math.degrees(math.atan(pixel["tan_slope"])), 0, "DEM"),
        "depth_m": (pixel["depth_m"], hydraulics.depth_cov[row], sources["depth"]),
        "friction_deg": (math.degrees(strengths.friction_rad[row]), strengths.friction_cov[row], sources["friction"]),
        "cohesion_kpa": (strengths.cohesion_pa[row] / 1e3, strengths.cohesion_cov[row], sources["cohesion"]),
        "root_kpa": (pixel["root_pa"] / 1e3, strengths.root_cov[row], sources["root"]),
        "surcharge_kpa": (pixel["surcharge_pa"] / 1e3, 0, cover and cover["surcharge"] or "cover"),
        "unit_weight_kn_m3": (strengths.moist_n_m3[row] / 1e3, 0, sources["unit_weight"]),
        "saturated_weight_kn_m3": (strengths.saturated_n_m3[row] / 1e3, 0, sources["saturated_weight"]),
        "ks_m_s": (hydraulics.lateral_ks_m_s[row], hydraulics.ks_cov[row], sources["ks"]),
        "drainable_porosity": (hydraulics.drainable[row], hydraulics.drainable_cov[row], sources["drainable_porosity"]),
        "storm_mm": (
            catchment["storm_mm"],
            storm["design_sd_mm"] / max(storm["design_mean_mm"], 1e-9),
            storm["source"],
        ),
    }
    shares = dict(zip(SHARES, slope.shares[:, 0, 0].tolist(), strict=True))
    through_water = {name: float(catchment[f"share_{name}"]) for name in INPUTS if name != "depth"}
    of_water, ratio, both = shares.pop("water"), float(slope.water_ratio[0, 0]), {}
    if (lead := pixel.get("fast_less_table")) is not None:
        table, quick = pixel["level"] - max(lead, 0), pixel["level"] + min(lead, 0)
        shares["fast_response"] = of_water * float(fast_share(np.array(table), np.array(quick)))
        governed_by = "the fast response" if lead > 0 else "the water table"
        both = {"water_table_ratio": table, "fast_response_ratio": quick, "governed_by": governed_by}
        inputs["diffusivity_m2_s"] = _diffusivity(record, soil, take(hydraulics, [row]))
    water_share = (of_water - shares.get("fast_response", 0)) / max(sum(through_water.values()), 1e-300)
    return {
        "inputs": {
            name: {"mean": float(mean), "sd": float(mean * cov), "source": source}
            for name, (mean, cov, source) in inputs.items()
        },
        "water": {
            "level_m": ratio * pixel["depth_m"],
            "ratio": ratio,
            "uncapped_ratio": pixel["level"],
            **both,
            "catchment_h0_ratio": float(catchment["h0_ratio"]),
            "zeta": ratio / min(float(catchment["h0_ratio"]), 1),
        },
        "fs": {
            "mean": float(slope.fs[0, 0]),
            "sd": float(slope.fs_sd[0, 0]),
            "dry": float(slope.dry_fs[0, 0]),
            "fosm_pf": float(slope.pf[0, 0]),
        },
        "variance_shares": shares | {name: share * water_share for name, share in through_water.items()},
    }
