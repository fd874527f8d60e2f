"""The tables of a case as data frames, each made when it is first asked for. Files and Python get the same ones."""

from functools import cached_property

import numpy as np
import pandas as pd

from hazardmap.arrays import Array
from hazardmap.outputs import channel_table, fire, governing, options, planning_map, risk_tables
from hazardmap.report.columns import ALL_THRESHOLD_COLUMNS
from hazardmap.risk.life import MOST_DEATHS
from hazardmap.slope.rating import RATINGS
from hazardmap.stages.case import Case
from hazardmap.stages.flows.curves import RETURN_YEARS, Curve
from hazardmap.stages.slides.thresholds import Rainfall
from hazardmap.terrain.catchments import KINDS, LEFT, RIGHT_BANK
from hazardmap.units import HECTARE_M2

_DAILY = "threshold_24h_mm"
_FLAGS = ("not assessed", "never reached", "some not reached", "rarer than 100,000 years")


def _rainfall(thresholds: Rainfall) -> pd.DataFrame:
    depths_mm = thresholds.depth_m.reshape(-1, len(ALL_THRESHOLD_COLUMNS)).T * 1000
    is_blank, is_rare = np.isnan(depths_mm), np.isnan(thresholds.return_years)
    flags = [thresholds.area_m2 == 0, is_blank.all(axis=0), is_blank.any(axis=0), is_rare]
    flag = np.select(flags, _FLAGS, "").astype(object)
    flag[thresholds.is_lowered] = [f"{each}; some lowered".removeprefix("; ") for each in flag[thresholds.is_lowered]]
    return pd.DataFrame(
        {
            "area_ha": np.where(thresholds.area_m2 > 0, thresholds.area_m2 / HECTARE_M2, np.nan),
            **dict(zip(ALL_THRESHOLD_COLUMNS, depths_mm.round(1), strict=True)),
            "storm_mm": (thresholds.storm_m * 1000).round(1),
            "return_years": thresholds.return_years.round(1),
            "flag": flag,
        }
    )


class Tables:
    def __init__(self, case: Case) -> None:
        self.case = case

    @cached_property
    def channels(self) -> pd.DataFrame:
        """Sorted by rank, and indexed by each channel's number in the layout."""
        table = channel_table.table(self.case).join(self._thresholds(self.case.channel_thresholds, "channels")[_DAILY])
        return governing.of_channels(self.case, table)

    def _thresholds(self, of_slides: Rainfall, kind: str) -> pd.DataFrame:
        """Those of the "channels" or the "places", for slides and runoff together."""
        if not self.case.runoff_source:
            return _rainfall(of_slides)
        lower, source = governing.lower_thresholds(self.case, of_slides, kind)
        return _rainfall(lower).assign(source=source)

    @cached_property
    def fire_channels(self) -> pd.DataFrame:
        return fire.segments(self.case)

    @cached_property
    def structures(self) -> pd.DataFrame:
        return governing.of_structures(self.case, risk_tables.structures(self.case))

    @cached_property
    def loads(self) -> pd.DataFrame:
        """Each structure's, by return period."""
        return risk_tables.loads(self.case, self.structures.index)

    @cached_property
    def options(self) -> options.Comparison:
        options.require_inputs(self.case)
        comparison = options.Comparison(self.case, self.case.compared_options)
        self.case.ctx.notes.warn(*comparison.warnings)
        return comparison

    @cached_property
    def exposures(self) -> pd.DataFrame:
        """In the order of the inputs."""
        return governing.of_places(self.case, risk_tables.exposures(self.case))

    @property
    def ranked_exposures(self) -> pd.DataFrame:
        keys = ["life_loss_annual", "life_loss", "chance"]
        return (
            self.exposures.sort_values(keys, ascending=False, kind="stable") if len(self.exposures) else self.exposures
        )

    @cached_property
    def labelled_exposures(self) -> pd.DataFrame:
        """The ranked places, with their layers and ids, and the planning zone of each."""
        given, table = self.case.inputs.channels, self.ranked_exposures
        if len(table) and self.case.period.is_yearly:
            overlaps = self.case.planning_shapes.under(np.array([each.shape for each in given.exposures], object))
            table = planning_map.with_zones(table, overlaps)
        return table.join(given.place_labels) if len(table) else table

    @cached_property
    def parcels(self) -> pd.DataFrame:
        """Indexed by each parcel's row in the inputs, with those in the worst zones first."""
        given = self.case.inputs.parcels
        return planning_map.parcel_table(self.case, given) if given and self.case.period.is_yearly else pd.DataFrame()

    @cached_property
    def f_n(self) -> Array | None:
        """The chance of N deaths or more, by (band, N). None if no place has people."""
        has_people = any(each.lives for each in self.case.inputs.channels.exposures)
        curves = self.case.exposed.f_n_curves() if has_people and self.case.exposed else None
        if curves is not None and curves.shape[1] == MOST_DEATHS and curves[0, -1] > 0:
            self.case.ctx.notes.warn(
                f"The F-N curve is cut at {MOST_DEATHS:,} deaths, where its chance is still {curves[0, -1]:.2g}. "
                "Larger tolls are possible. The expected loss of life counts them in full."
            )
        return curves

    @property
    def deaths(self) -> pd.DataFrame:
        """`f_n` as a table."""
        if self.f_n is None:
            return pd.DataFrame()
        chances = dict(zip(("chance", "chance_low", "chance_high"), self.f_n, strict=True))
        deaths = np.arange(1, self.f_n.shape[1] + 1)
        return pd.DataFrame({"deaths_or_more": deaths, "period": self.case.period.trial_name, **chances})

    @cached_property
    def curves(self) -> pd.DataFrame:
        """Volume against return period, for each channel and then its structures. A named storm has none."""
        case, rows, owners = self.case, [], []
        for k, flows in case.channel_flows.items() if case.period.is_yearly else ():
            rows.append(("channel", case.layout.channels[k].name, *flows.flows.banded_curve(case.period, flows.curve)))
            owners += [(False, k), *((True, i) for i in case.structure_risks.get(k, {}))]
            for i, risk in case.structure_risks.get(k, {}).items():
                drawn = case.inputs.channels.structures[i]
                rows.append((drawn.structure.kind, drawn.name, *risk.curve))
        if not rows:
            return pd.DataFrame()
        kinds, names, *volumes = zip(*rows, strict=True)
        keys = {"kind": np.repeat(kinds, RETURN_YEARS.size), "name": np.repeat(names, RETURN_YEARS.size)}
        columns = dict(zip(Curve._fields, map(np.concatenate, volumes), strict=True))
        table = pd.DataFrame(keys | {"return_years": np.tile(RETURN_YEARS, len(names))} | columns)
        return governing.of_curves(case, table, owners)

    @cached_property
    def map_units(self) -> pd.DataFrame:
        case, sums = self.case, self.case.units.sums.load()
        per, slide_m2 = case.period.per, case.slide_sizes.mean_m2
        return pd.DataFrame(
            {
                "unit": np.arange(1, sums.cells.size + 1),
                "rating": np.array(RATINGS)[sums.rating.astype(int) - 1],
                "area_ha": sums.cells * case.ctx.grid.cell_m2 / HECTARE_M2,
                "mean_pf": sums.pf / sums.cells,
                "delivering_share": sums.delivering / sums.cells,
                "period": case.period.name,
                f"slides_per_ha_{per}": sums.rate / sums.cells * HECTARE_M2 / slide_m2,
                f"slide_m2_per_ha_{per}": sums.rate / sums.cells * HECTARE_M2,
                f"delivering_slides_per_ha_{per}": sums.delivering_rate / sums.cells * HECTARE_M2 / slide_m2,
                f"delivering_m2_per_ha_{per}": sums.delivering_rate / sums.cells * HECTARE_M2,
                _DAILY: _rainfall(case.unit_thresholds)[_DAILY].to_numpy(),
            }
        )

    @cached_property
    def thresholds(self) -> pd.DataFrame:
        """The channels by rank, the places as they were given, and then the map units by number."""
        channels = self.channels[["name"]].assign(kind="channel", rating="")
        units = self.map_units[["rating"]].assign(name=self.map_units["unit"].astype(str), kind="unit")
        of_channels = self._thresholds(self.case.channel_thresholds, "channels")
        of_units = _rainfall(self.case.unit_thresholds).assign(source="slides")[of_channels.columns]
        parts = [(channels, of_channels), (units, of_units)]
        if given := self.case.inputs.channels.exposures:
            places = pd.DataFrame({"kind": "place", "name": [each.name for each in given], "rating": ""})
            parts.insert(1, (places, self._thresholds(self.case.place_thresholds, "places").assign(area_ha=np.nan)))
        return pd.concat([names[["kind", "name", "rating"]].join(rain) for names, rain in parts], ignore_index=True)

    @cached_property
    def catchments(self) -> pd.DataFrame:
        """Indexed by label, and ranked by the area that is expected to fail."""
        case, catchments, sums = self.case, self.case.terrain.catchments, self.case.pf_totals
        cells, cell_ha, water = (
            np.maximum(sums.cells, 1),
            case.ctx.grid.cell_m2 / HECTARE_M2,
            case.in_design_storm.water.micro,
        )
        table = pd.DataFrame(
            {
                "rank": 0,
                "catchment": np.arange(1, cells.size + 1),
                "kind": np.array(KINDS)[catchments.kind],
                "reach": catchments.reach + 1,
                "stream_order": np.append(case.terrain.reaches.order, 0)[catchments.reach],
                "area_ha": catchments.area_m2 / HECTARE_M2,
                "slope_deg": np.degrees(catchments.slope_rad),
                "length_m": catchments.length_m,
                "width_m": catchments.width_m,
                "convergence_deg": catchments.convergence_deg,
                "depth_m": case.soils.local.by_catchment.depth_m,
                "storm_mm": case.storm.mean_m * 1000,
                "h0_ratio": water.mean,
                "h0_ratio_sd": np.sqrt(water.variance),
                **{f"share_{name}": share for name, share in water.shares.items()},
                "water_ratio": sums.water_ratio / cells,
                "period": case.period.name,
                "micro_pf": sums.micro_pf / cells,
                "macro_pf": sums.macro_pf / cells,
                "unstable_ha": sums.unstable * cell_ha,
                "expected_failed_ha": sums.micro_pf * cell_ha,
                "delivery_chance": case.period.chance(case.slide_source.delivered_by_catchment()),
                "mean_rate": case.rate_totals.rate / cells,
            }
        )[sums.cells > 0].sort_values("expected_failed_ha", ascending=False, kind="stable")
        table["rank"] = np.arange(1, len(table) + 1)
        return table

    @property
    def valley_sides(self) -> pd.DataFrame:
        """The paper draws its macro map for the valley sides of second- and third-order streams."""
        table, valley = self.catchments, self.case.terrain.reaches.segment + 1
        sides = table[table["kind"].isin([KINDS[LEFT], KINDS[RIGHT_BANK]]) & (table["stream_order"] >= 2)]
        sides = sides.assign(valley=valley[sides["reach"] - 1], macro_pf=sides["macro_pf"] * sides["area_ha"])
        totals = sides.groupby(["valley", "kind", "stream_order", "period"], as_index=False)[
            ["area_ha", "macro_pf"]
        ].sum()
        totals["macro_pf"] /= totals["area_ha"]
        return totals.rename(columns={"kind": "side"}).sort_values("macro_pf", ascending=False)

    @property
    def streams(self) -> pd.DataFrame:
        """The reaches that enter the mapped area, indexed by their number from 0."""
        case, reaches = self.case, self.case.terrain.reaches
        table = pd.DataFrame(
            {
                "reach": np.arange(1, reaches.down.size + 1),
                "flows_into": reaches.down + 1,
                "valley": reaches.segment + 1,
                "stream_order": reaches.order,
                "watershed_ha": reaches.area_m2 / HECTARE_M2,
                "length_m": reaches.length_m,
                "gradient": reaches.gradient,
                "junction_deg": reaches.junction_deg,
                "period": case.period.name,
                "chance": case.reach_chance,
                "chance_annual": case.period.yearly(case.yearly_reach_chance),
            }
        )
        enters = case.area.holds(reaches.last_cell) | case.area.holds(reaches.cells[reaches.first[:-1]])
        return governing.of_streams(case, table[enters & (reaches.length_m > 0)])
