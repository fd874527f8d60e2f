"""The options compared: options.csv, basin_costs.csv and the answers in words."""

import math
from collections.abc import Sequence
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from hazardmap.errors import InputError
from hazardmap.inputs.options import Option
from hazardmap.outputs import design, structure_notices
from hazardmap.outputs.design import banded, names, with_band
from hazardmap.reliability.years import Band
from hazardmap.report.measures import Measures
from hazardmap.report.words import formatted, often, one_in, rough
from hazardmap.risk import benefits
from hazardmap.risk.life import EXISTING_ANNUAL
from hazardmap.stages.case import Case
from hazardmap.stages.consequences.options import Built, Weighed, annual_cost, values_of

_NO_BAND = Band(math.nan, math.nan, math.nan)
_LIMIT = f"the limit of 1 in {one_in(EXISTING_ANNUAL)} a year for one person"
_ONE_STORM = "options are compared by their yearly losses, and a named storm has none"


def default_products(case: Case) -> list[str]:
    """The product `options`, if a full run has its inputs."""
    project = case.ctx.project
    if (project.options or project.design.basin_cost_per_m3) and not case.period.is_yearly:
        case.ctx.notes.warn(f"No options.csv was written: {_ONE_STORM}.")
    is_priced = project.design.basin_cost_per_m3 and case.inputs.channels.exposures
    return ["options"] * bool((project.options or is_priced) and case.period.is_yearly)


def require_inputs(case: Case) -> None:
    """Refuse to compare options where there is nothing to judge them by."""
    if not case.period.is_yearly:
        raise InputError(f"{case.ctx.name}, storm.event: {_ONE_STORM}. Remove it.")
    if not case.inputs.channels.exposures:
        raise InputError(
            f"{case.ctx.name}, options: they are judged by what they save. Give `exposures` under [channels]."
        )


def _changes(weighed: Weighed) -> str:
    option, added = weighed.option, {each.where for each in weighed.option.added}
    parts = [f"remove '{name}'" for name in option.removed]
    for each in weighed.built if option.where else ():
        kind, size = each.drawn.structure.kind, design.size_of(each.drawn.structure)
        is_new = each.drawn.where in added
        parts.append(f"add '{each.drawn.name}', a {kind} of {size}" if is_new else f"make '{each.drawn.name}' {size}")
    parts += [f"move '{name}' to a new site" for name, _ in option.new_sites]
    parts += [f"move '{name}' away" for name in option.moved]
    return "; ".join(parts)


class Comparison:
    """Doing nothing, which is the first of `weighed`, beside each option."""

    def __init__(self, case: Case, weighed: Sequence[Weighed]) -> None:
        self.case, self.weighed, self.settings = case, weighed, case.ctx.project.design
        self.places = case.inputs.channels.exposures
        self.values = values_of(self.places, self.settings)

    def _named(self, is_so: Any, worst: Any) -> list[str]:
        """The names of some places, from the `worst` down."""
        return [self.places[i].name for i in np.argsort(-worst, kind="stable") if is_so[i]]

    def _cost_annual(self, option: Option) -> float:
        return math.nan if option.cost is None else annual_cost(self.settings, option.cost, option.upkeep)

    def _row(self, weighed: Weighed) -> dict[str, Any]:
        before, after, option = self.weighed[0].losses, weighed.losses, weighed.option
        cost, life = self._cost_annual(option), self.settings.value_of_life or 0
        lives, damage, benefit = (
            benefits.avoided(*map(loss, (before, after)))
            for loss in (lambda x: x.lives, lambda x: x.money(self.values, 0), lambda x: x.money(self.values, life))
        )
        damage, benefit = damage if self.values.any() else _NO_BAND, benefit if self.values.any() or life else _NO_BAND
        risk, basins = after.individual[0], [each.costs for each in weighed.built if each.costs]
        structures = (
            design.verdict(x.drawn.name, weighed.loads.design(x.number), self.settings.return_years)
            for x in weighed.built
        )
        return {
            "name": option.name,
            "changes": _changes(weighed),
            "cost": math.nan if option.cost is None else option.cost,
            "upkeep_annual": option.upkeep,
            "cost_annual": cost,
            **banded("life_loss_annual{}", benefits.total(after.lives)),
            **banded("lives_avoided_annual{}", lives),
            **banded("damage_avoided_annual{}", damage),
            **banded("places_brought_under_limit{}", benefits.brought_under(before, after)),
            "places_over_limit": int(after.is_over().sum()),
            "places_at_more_risk": int(benefits.is_higher(risk, before.individual[0]).sum()),
            **banded("cost_per_life{}", benefits.cost_per_life(cost, lives)),
            **banded("benefit_cost_ratio{}", benefit.times(1 / cost if cost > 0 else math.nan)),
            **banded("net_benefit_annual{}", [each - cost for each in benefit]),
            **banded("least_cost_capacity{}_m3", basins[0].least_m3 if len(basins) == 1 else _NO_BAND),
            "over_limit": "; ".join(self._named(after.is_over(), risk)),
            "puts_at_risk": "; ".join(self._named(benefits.is_higher(risk, before.individual[0]), risk)),
            "structures": " ".join(structures),
        }

    @cached_property
    def table(self) -> pd.DataFrame:
        """In the order of the project file, after doing nothing."""
        return pd.DataFrame(map(self._row, self.weighed))

    @cached_property
    def _basins(self) -> list[tuple[str, Built]]:
        """Each basin whose costs were worked out, once, with the name of the first option that has it."""
        basins = {
            id(x.costs): (each.option.name, x) for each in self.weighed[::-1] for x in each.built[::-1] if x.costs
        }
        return sorted(basins.values(), key=lambda pair: [each.option.name for each in self.weighed].index(pair[0]))

    @cached_property
    def basin_costs(self) -> pd.DataFrame:
        """The yearly costs of each basin against its capacity."""
        tables = [
            pd.DataFrame(
                {
                    "option": option,
                    "name": each.drawn.name,
                    "capacity_m3": each.costs.capacity_m3,
                    "pf_annual": each.costs.pf.clip(design.LEAST_PF),
                    "cost_annual": each.costs.building,
                    **banded("total_cost_annual{}", each.costs.total.T),
                }
            )
            for option, each in self._basins
            if each.costs
        ]
        return pd.concat(tables, ignore_index=True) if tables else pd.DataFrame()

    def _least_cost(self, option: str, built: Built) -> str:
        assert built.costs
        costs, least = built.costs, int(built.costs.total[:, 0].argmin())
        is_standing = built.drawn.where in (each.where for each in self.case.inputs.channels.structures)
        name = f"'{built.drawn.name}'" + ", if it were built anew" * is_standing
        name += f", in “{option}”" * (option != self.weighed[0].option.name and len(self.weighed) > 2)
        counted = "" if self.settings.value_of_life else " That counts damage alone, and no lives."
        if not least:
            high_m3 = costs.least_m3.high
            doubt = f" At the high end of the band, {rough(high_m3)} m³ costs least." * bool(high_m3)
            return f"For {name}, no size would save as much as it costs.{doubt}{counted}"
        return (
            f"For {name}, {with_band(costs.least_m3, 'm³')} would cost least in all: "
            f"{rough(costs.total[least, 0])} a year with the losses below, against {rough(costs.total[0, 0])} with no "
            f"basin. At that size it overflows {often(costs.pf[least], None)}. The least cost is no standard of "
            f"safety.{counted}"
        )

    def outcome(self, k: int) -> str:
        """What the option in one row does, beside doing nothing."""
        row, weighed = self.table.iloc[k], self.weighed[k]

        def band(column: str) -> Band:
            return Band(*(float(row[column + end]) for end in design.ENDS))

        lives = band("lives_avoided_annual")
        if not k:
            text = f"If nothing is done, {with_band(band('life_loss_annual'))} lives a year are lost."
        elif lives.best < 0:
            text = f"“{row['name']}” adds {with_band(Band.around(*lives.times(-1)))} deaths a year."
        elif lives.best:
            text = f"“{row['name']}” avoids {with_band(lives)} deaths a year"
            text += f", at a cost of {with_band(band('cost_per_life'))} for each." if row["cost_per_life"] > 0 else "."
        else:
            text = f"“{row['name']}” avoids no deaths at the places that were given."
        if row["benefit_cost_ratio"] > 0:
            text += f" It gives back {with_band(band('benefit_cost_ratio'))} times its cost"
            text += "." if self.settings.value_of_life else ", counting damage alone."
        return f"{text} {self._of_places(weighed)}"

    def _of_places(self, weighed: Weighed) -> str:
        """Who would be over the limit, and who at more risk."""
        before, after, risk = self.weighed[0].losses, weighed.losses, weighed.losses.individual[0]
        is_newly_over = after.is_over() & ~before.is_over()
        groups = {
            f"It puts over {_LIMIT}": is_newly_over,
            "It puts at more risk": benefits.is_higher(risk, before.individual[0]) & ~is_newly_over,
            f"{'Over' if after is before else 'Still over'} {_LIMIT}": after.is_over() & before.is_over(),
            f"No place is over {_LIMIT}, except at the high end of the band": after.is_over(2) & ~after.is_over().any(),
        }
        texts = [f"{start}: {names(self._named(is_so, risk))}." for start, is_so in groups.items() if is_so.any()]
        return " ".join(texts + [f"No place is over {_LIMIT}."] * (not after.is_over(2).any()))

    @property
    def choice(self) -> list[str]:
        """Which option is the best buy, of those that add no deaths, and which saves the most lives."""
        table, texts = self.table[1:], []
        if (helpful := table[table["lives_avoided_annual"] >= 0])["net_benefit_annual"].notna().any():
            best = helpful.iloc[int(np.nanargmax(helpful["net_benefit_annual"]))]
            texts.append(
                f"The best buy is “{best['name']}”, whose benefit is {rough(best['net_benefit_annual'])} a year more "
                "than its cost."
                if best["net_benefit_annual"] > 0
                else "At the best estimate, no option that saves lives gives back its cost."
            )
            texts += ["It puts others at more risk."] * bool(best["net_benefit_annual"] > 0 and best["puts_at_risk"])
        if (
            len(table) > 1
            and (safest := table.iloc[int(np.argmax(table["lives_avoided_annual"]))])["lives_avoided_annual"] > 0
        ):
            texts.append(f"“{safest['name']}” saves the most lives.")
        return [" ".join(texts)] * bool(texts)

    @property
    def least_costs(self) -> list[str]:
        return [self._least_cost(*each) for each in self._basins]

    @property
    def warnings_of_money(self) -> list[str]:
        """What the benefits leave out."""
        texts, unvalued = [], [each.name for each, value in zip(self.places, self.values, strict=True) if not value]
        if not self.settings.value_of_life:
            texts.append("The options' benefits count no lives. To count them, give value_of_life under [design].")
        if unvalued:
            texts.append(
                f"The options' benefits count no damage at {len(unvalued):,} of the {len(self.places):,} places, such "
                f"as '{unvalued[0]}'. Give the places a column `value`, or give building_value under [design]."
            )
        if self.case.inputs.land.disturbances:
            texts.append(
                f"The options are judged as if this year's hazard lasted for {formatted(self.settings.service_years)} "
                "years, though it changes as harvests and burns grow back."
            )
        return texts

    @property
    def warnings(self) -> list[str]:
        """Those, and what is wrong with any option."""
        texts, is_over = self.warnings_of_money, self.weighed[0].losses.is_over()
        if roads := [
            x.name for x, over in zip(self.places, is_over, strict=True) if over and x.is_road and x.occupancy == 1
        ]:
            texts.append(
                f"One person's risk on {names(roads)} is for someone who is always there. Give a road the `occupancy` "
                "of its most frequent user, and divide its `people` by that."
            )
        for weighed, row in zip(self.weighed[1:], self.table[1:].itertuples(), strict=True):
            for each in weighed.built:
                of_site = structure_notices.of_site(self.case, each.drawn, weighed.loads, each.number, each.bypass)
                texts += [f"In the option “{row.name}”: {text}" for text in of_site]
            if raised := str(row.puts_at_risk):
                texts.append(f"The option “{row.name}” puts at more risk: {names(raised.split('; '))}.")
        return texts

    def as_record(self) -> dict[str, Any]:
        """What run.json holds."""
        return {
            "choice": self.choice,
            "outcomes": list(map(self.outcome, range(len(self.weighed)))),
            "least_costs": self.least_costs,
        }

    def draw(self, folder: Path, measures: Measures) -> None:
        from hazardmap.report import option_chart

        option_chart.draw(self.table, self.basin_costs, folder / "options.png", measures)
