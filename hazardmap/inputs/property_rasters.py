"""Read rasters of soil and cover properties in SI units, with the same checks as a table's columns."""

import re
from collections.abc import Mapping
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from hazardmap import units
from hazardmap.arrays import Array
from hazardmap.errors import InputError, Notes, Problems
from hazardmap.gis.grid import Grid
from hazardmap.gis.headers import description, stated_unit
from hazardmap.gis.lookup import Centres, RasterBand
from hazardmap.gis.tables import Measure
from hazardmap.gis.text import plain_name
from hazardmap.inputs import grains, logarithms
from hazardmap.inputs.bands import off_the_map, open_band
from hazardmap.inputs.soil_table import COLUMNS, SoilColumn, refuse_thin, spread_measures
from hazardmap.project.files import Raster
from hazardmap.soils.properties import DEFAULT_COV

COVER = {
    "root": COLUMNS["root"]._replace(possible=(0, 100)),
    "surcharge": SoilColumn(Measure("surcharge", "stress", "kpa"), (0, 100), (0, 100)),
    "canopy": SoilColumn(Measure("canopy"), (0, 1), (0, 1)),
}
TEXTURE = "texture"
_PROBES = 64  # cells along each side of the sample used for a raster's first check
_LARGEST_LOG, _CM_H = 4.0, 2.8e-6  # a Ks that stays under this, in cm/h or a smaller unit, may be a logarithm


class PropertyRaster(NamedTuple):
    """One key of a `rasters` section."""

    name: str  # the key as the user typed it
    key: str  # the property
    part: str  # "mean", "min", "max", "sd" or "cov"; for a texture, one of grains.PARTS
    size: float | None  # its unit in SI; for a texture, the total of the parts if the name gives it
    band: RasterBand
    log_base: float | None = None  # if it holds logarithms

    def values(self, centres: Centres) -> Array:
        """Its values in the unit of its key."""
        return logarithms.undone(centres.values(self.band), self.log_base)


@dataclass(frozen=True)
class PropertyRasters:
    given: tuple[PropertyRaster, ...] = ()
    is_soil: bool = True  # False for the rasters of a cover

    def __bool__(self) -> bool:
        return bool(self.given)

    def of(self, key: str) -> dict[str, PropertyRaster]:
        """The rasters of one property, keyed by part."""
        return {raster.part: raster for raster in self.given if raster.key == key}

    @property
    def keys(self) -> list[str]:
        return sorted({raster.key for raster in self.given})

    def files(self, key: str) -> str:
        """The names of the files that give a property's value, joined for a message."""
        names = (raster.band.path.name for part, raster in self.of(key).items() if part not in ("sd", "cov"))
        return " and ".join(dict.fromkeys(names))

    def fields(self, centres: Centres) -> tuple[dict[str, Array], Array]:
        """Sample the rasters, and return the property fields and each raster's (minimum, maximum).

        The fields are keyed by property, and by `<property>_cov` where a spread is given. NaN means no value.
        """
        samples = {raster: raster.values(centres) for raster in self.given}
        fields: dict[str, Array] = {}
        for key in self.keys:
            parts = self.of(key)
            if key == TEXTURE:
                fields[key] = _texture(parts, {part: (samples[raster], raster.size) for part, raster in parts.items()})
                continue
            for raster in parts.values():
                self._refuse_impossible(raster, samples[raster])
            fields |= _estimate(
                key, parts, {part: samples[raster] * (raster.size or 1) for part, raster in parts.items()}
            )
        extremes = [[end.reduce(x, initial=np.nan) for end in (np.fmin, np.fmax)] for x in samples.values()]
        return fields, np.array(extremes)

    def _limits(self, raster: PropertyRaster) -> SoilColumn | None:
        """The possible and usual ranges in the raster's own unit, or None for a spread."""
        if raster.part not in ("mean", "min", "max"):
            return None
        column = (COLUMNS if self.is_soil else COVER)[raster.key]
        size = column.measure.to_si / (raster.size or 1)
        (a, b), (c, d) = column.possible, column.usual
        return column._replace(possible=(a * size, b * size), usual=(c * size, d * size))

    def _refuse_impossible(self, raster: PropertyRaster, values: Array) -> None:
        if (limits := self._limits(raster)) and (wrong := _outside(values, limits.possible)).size:
            value, fixes = wrong[0], [f"Give {limits.usual[0]:g} to {limits.usual[1]:g}, or the true unit in the key"]
            if limits.measure.kind == "ratio":
                fixes.append(f"For percentages, that is {raster.key}_pct")
            if raster.key == "ks" and value < 0:
                fixes.append(logarithms.ADVICE)
            if not value % 1:
                fixes.append(f"If it marks no value, add nodata = {value:g} beside the path")
            raise InputError(f"{_where(raster)}: {value:g} is not possible. {'. '.join(fixes)}.")

    def question(self, given: PropertyRaster, values: Array, accept_unusual: bool, notes: Notes) -> None:
        """Refuse impossible values, and refuse unusual ones too unless `accept_unusual`, which only warns of them."""
        self._refuse_impossible(given, values)
        if (limits := self._limits(given)) and (unusual := _outside(values, limits.usual)).size:
            if not accept_unusual:
                raise InputError(
                    f"{_where(given)}: {unusual[0]:g} is outside the usual {limits.usual[0]:g} to {limits.usual[1]:g}. "
                    f"{limits.hint} Correct it or the unit in its key, or set accept_unusual = true under [soils]."
                )
            notes.warn(f"{given.band.path.name}, {given.name}: {unusual[0]:g} is unusual, and was accepted.")


def _where(raster: PropertyRaster) -> str:
    return f"{raster.band.path}, {raster.name}"


def _outside(values: Array, limits: tuple[float, float]) -> Array:
    return values[(values < limits[0] * (1 - 1e-6)) | (values > limits[1] * (1 + 1e-6))]


def _texture(rasters: dict[str, PropertyRaster], parts: dict[str, tuple[Array, float | None]]) -> Array:
    texture_indices, wrong = grains.textures(parts)
    if wrong.any():
        raise InputError(f"{_where(next(iter(rasters.values())))}: {grains.no_whole(parts, int(wrong.argmax()))}.")
    return texture_indices


def _estimate(key: str, rasters: dict[str, PropertyRaster], parts: dict[str, Array]) -> dict[str, Array]:
    """A property's mean and COV fields, by the same rules as for a table's columns."""
    mean, cov = parts.get("mean"), None
    with np.errstate(invalid="ignore", divide="ignore"):
        if "min" in parts:
            low, high = parts["min"], parts["max"]
            if np.any(low > high):
                raise InputError(f"{_where(rasters['min'])}: it is above {rasters['max'].name} in places. Swap them.")
            if key == "ks":
                middle, cov = np.sqrt(low * high), np.sqrt(np.expm1(np.log(high / low) ** 2 / 12))
            else:
                middle, cov = (low + high) / 2, np.where(high + low == 0, 0, (high - low) / 3**0.5 / (high + low))
            mean = middle if mean is None else np.where(np.isnan(mean), middle, mean)
        assert mean is not None
        for part in ("sd", "cov"):
            if part in parts:
                stated = parts[part] if part == "cov" else np.where(mean > 0, parts[part] / mean, np.nan)
                most = np.maximum(3, 5e3 / mean) if key in ("cohesion", "root") else 30 if key == "ks" else 3
                if (wrong := stated[(parts[part] < 0) | (stated > most)]).size:
                    raise InputError(
                        f"{_where(rasters[part])}: it gives a COV of {wrong[0]:.3g}. A COV must be a fraction such as "
                        "0.2, and no spread can be negative. Check the unit in its key."
                    )
                cov = stated if cov is None else np.where(np.isnan(stated), cov, stated)
    return {key: mean} | ({} if cov is None else {f"{key}_cov": np.where(np.isnan(mean), np.nan, cov)})


def _measures(is_soil: bool) -> dict[tuple[str, str], Measure]:
    measures = {(key, "mean"): column.measure for key, column in (COLUMNS if is_soil else COVER).items()}
    measures.pop(("kf", "mean"), None)
    for key in DEFAULT_COV if is_soil else ():
        measures |= {(key, end): measure for end, measure in spread_measures(key).items()}
    return measures


def _meaning(name: str, is_soil: bool) -> tuple[str, str, float | None]:
    """Parse a key as (property, part, size of its unit). Raises ValueError if it is not understood."""
    plain, measures = plain_name(name), _measures(is_soil)
    if is_soil and (grain := grains.part_named(plain)):
        return TEXTURE, *grain
    for (key, part), measure in measures.items():
        if plain == f"{measures[key, 'mean'].column}_{part}" and part != "mean":  # as in depth_m_sd
            return key, part, measure.to_si
        for stem in (measure.stem, *measure.other_stems):
            if unit := measure.unit_in(plain, stem):
                return key, part, units.factor(unit, measure.kind)
            if plain == stem and (measure.kind == "ratio" or measure.kind == "angle" and stem != measure.stem):
                return key, part, 1.0
            if plain == stem:
                endings = units.either(f"{stem}_{unit}" for unit in units.USUAL[measure.kind])
                raise ValueError(f"the key has no unit. Give the raster's own, as in {endings}")
    if plain in ("kf", "kffact"):
        raise ValueError("KF is only for burned land. Give it as kf under [fire]")
    if plain.startswith(("root_", "surcharge", "canopy") if not is_soil else ("surcharge", "canopy")):
        if is_soil:
            raise ValueError("this is a property of the cover. Put it under [land.rasters]")
        if {"sd", "cov", "min", "max"} & set(plain.split("_")):
            raise ValueError("a cover has no spread of its own. Give roots with theirs under [soils.rasters]")
    known = [measure.column for (_, part), measure in sorted(measures.items(), key=lambda x: x[0][1] != "mean")]
    advice = units.suggest_name(plain, [*grains.PARTS * is_soil, *known])
    raise ValueError(f"unknown property or unit. {advice}".rstrip("."))


def read(
    rasters: Mapping[str, Raster], section: str, grid: Grid, notes: Notes, accept_unusual: bool | None = None
) -> PropertyRasters:
    """Open and check the rasters of soil properties, or of cover properties if `accept_unusual` is None.

    Only a sample is checked here. A later stage, which knows which cells are land, checks every cell.
    """
    is_soil, problems = accept_unusual is not None, Problems()
    by_part: dict[tuple[str, str], PropertyRaster] = {}
    for name, raster in rasters.items():
        try:
            without_log, log_base = logarithms.split(plain_name(name))
            key, part, size = _meaning(without_log, is_soil)
            logarithms.require_clear(log_base)
            if log_base and (key != "ks" or part in ("sd", "cov")):
                raise ValueError("only Ks, and the two ends of its range, may be logarithms. Give plain values")
            if (key, part) in by_part:
                raise ValueError(f"{by_part[key, part].name} gives the same. Remove one")
        except ValueError as error:
            problems.add(f"{raster.path}, {section}.{name}: {error}{'.' * (str(error)[-1] != '?')}")
            continue
        with problems.caught():
            band = open_band(raster.path, raster.band, raster.crs, grid, notes, raster.nodata, raster.layer)
            property_raster = by_part[key, part] = PropertyRaster(name, key, part, size, band, log_base)
            _check_unit(property_raster, _measures(is_soil).get((key, part)))
            sample = _sample(property_raster, grid)
            typical = sample[sample.size // 2 :][:1]
            if key == "ks" and part != "cov" and not log_base:
                _question_plain_ks(property_raster, sample, notes)
            PropertyRasters(is_soil=is_soil).question(property_raster, typical, bool(accept_unusual), Notes())
            if key == "depth" and part in ("mean", "max") and not accept_unusual:
                refuse_thin(typical.sum() * (size or 1), _where(property_raster), "its median depth")
    problems.raise_any()
    properties = PropertyRasters(tuple(by_part[key_and_part] for key_and_part in sorted(by_part)), is_soil)
    for key in properties.keys:
        parts = properties.of(key)
        first = _where(next(iter(parts.values())))
        if key == TEXTURE:
            if not grains.are_enough(part_raster.size for part_raster in parts.values()):
                problems.add(f"{first}: a texture needs sand, silt and clay, or two with a unit, as in sand_pct.")
        elif ("min" in parts) != ("max" in parts):
            problems.add(f"{first}: a range needs both ends. Add the other under [{section}].")
        elif not parts.keys() & {"mean", "min"}:
            problems.add(f"{first}: a spread needs its mean. Add {COLUMNS[key].measure.column} under [{section}].")
    problems.raise_any()
    return properties


def _check_unit(raster: PropertyRaster, measure: Measure | None) -> None:
    with raster.band.opened() as source:
        unit = stated_unit(source, raster.band.number)
    says_log = re.match(r"(?i)\s*(log_?10|log|ln)\b\W*(.*?)\)?$", unit)
    if says_log and not raster.log_base:
        raise InputError(f"{_where(raster)}: the file says that its unit is '{unit}'. {logarithms.ADVICE}.")
    unit = says_log[2] if says_log else unit
    size = units.KINDS[measure.kind].get(units.spelled(unit)) if measure else None
    if measure and size and not np.isclose(size, raster.size or 1, 1e-4, 0):
        ending = plain_name(units.spelled(unit)).removeprefix("1")
        log_word = "" if not raster.log_base else "log10" if raster.log_base == 10 else "ln"
        raise InputError(
            f"{_where(raster)}: the file says that its unit is '{unit}'. Call the key "
            f"{'_'.join(filter(None, (measure.stem, log_word, ending)))}, or correct the file."
        )


def _question_plain_ks(raster: PropertyRaster, sample: Array, notes: Notes) -> None:
    """Refuse or question a Ks whose key says that it is plain, if it looks like a logarithm."""
    with raster.band.opened() as source:
        label = plain_name(f"{raster.band.path.stem} {description(source, raster.band.number)}")
    if (negative := sample[(sample < 0) & (sample % 1 != 0)]).size:
        raise InputError(f"{_where(raster)}: {negative[0]:.3g} is not possible. {logarithms.ADVICE}.")
    is_low = sample.size and np.median(sample) > 0.01 and sample[-1] < _LARGEST_LOG and (raster.size or 1) < _CM_H
    if sample.size and (is_low or re.search(r"(^|_)(log(10)?|ln)(_|k|$)|polaris", label)):
        notes.warn(
            f"{raster.band.path.name}, {raster.name}: its values of {sample[0]:.2g} to {sample[-1]:.2g} were read as "
            f"plain ones, but look like the logarithms that POLARIS and other soil maps hold. {logarithms.ADVICE}."
        )


def _sample(raster: PropertyRaster, grid: Grid) -> Array:
    """A sorted sample of cells, whose median reveals a wrong unit quickly on a map of any size.

    Zeros are left out, since they may lie off the land.
    """
    band, values = raster.band, raster.values(Centres.spread_over(grid, _PROBES))
    if np.isnan(values).all():
        with band.opened() as source:
            x, y = band.on_map(grid, source.width / 2, source.height / 2)
        west, south, east, north = grid.bounds
        is_near = 2 * west - east < x < 2 * east - west and 2 * south - north < y < 2 * north - south
        if not is_near:
            raise off_the_map(band)
    return np.sort(values[np.abs(values) > 0])
