"""How flows from runoff join the rules of travel.

The USGS's models give one flow for a whole watershed, which has gathered all its gullies. So in steep, confined ground
the flow is *carried*: at each cell it has the chance and volume of the watershed above. Where it would deposit or
spread, or where the models no longer apply, it is *let go* and travels on like any other debris.
"""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from hazardmap.arrays import Array, kernel
from hazardmap.debris import following, travel
from hazardmap.debris.catchers import Catchers
from hazardmap.debris.following import Counter
from hazardmap.debris.gauges import Gauges
from hazardmap.debris.passes import BATCH_CELLS, Downhill, Passed
from hazardmap.debris.runoff import LARGEST_M2, LEAST_BURNED
from hazardmap.debris.sizes import VOLUMES_M3
from hazardmap.terrain.descent import BANK_SLOPES, GRADIENTS, Descent
from hazardmap.terrain.gullies import Gullies

# The mean distances in which flows are let go on loose ground, and in which they form anew in a canyon below it; and
# that over which the ground must stay loose. All are assumed.
_LETTING_GO_M, _REGAINING_M, _AHEAD_M = 15.0, 200.0, 100.0
_OPEN_BANKS = (0.03, 0.07)  # the USGS counts a channel as confined if its banks rise at 3°, which is 0.05
_FAN_GRADIENTS = (0.2, 0.3)  # on either side of 14°, the steepest on which flows spread (Hungr and others 1984)
SUREST = 0.99  # a Poisson number of flows cannot make one certain


class GullyFlows(NamedTuple):
    """The flows along the gullies in one trial, with a row for each cell in the order of the ground."""

    cell: Array
    number: Array  # by (row, class): the expected number, if none had been let go
    carried: Array  # the share of those that are carried through the cell
    let_go: Array  # the share that are let go in it

    def _gauge(self, ground: Descent, gauges: Gauges, gauged: Array) -> None:
        """Give each gauge the flows that its main gully carries. Those that join it there are part of them."""
        row = _rows(ground.rank[self.cell], gauges.rank)
        row, gauge, weight = (each[row >= 0] for each in (row, gauges.gauge, gauges.weight))
        order = np.lexsort((weight * (self.number[row] @ VOLUMES_M3) * self.carried[row], gauge))
        main = order[np.diff(gauge[order], append=-1) != 0]
        gauged[gauge[main]] += self.number[row[main]] * self.carried[row[main], None]

    def follow(self, way: Downhill, counters: Sequence[Counter], catchers: Catchers | None = None) -> None:
        """Count the flows that are carried, and follow those that are let go to where they stop or are caught.

        They scour nothing, since the volumes that were measured include what was scoured.
        """
        rows = np.flatnonzero(self.carried > 1e-6)
        for counter in counters:
            if counter.gauges and counter.gauged is not None:
                self._gauge(way.ground, counter.gauges, counter.gauged)
            for row in (rows[at : at + BATCH_CELLS] for at in range(0, rows.size, BATCH_CELLS)):
                passing = (self.number[row] * self.carried[row, None]).astype(np.float32)
                carried = Passed(self.cell[row].astype(np.int32), passing, np.zeros_like(passing))
                replace(counter, gauges=None).add(way, carried)
        sources = self.cell[self.let_go * self.number.sum(axis=1) > 1e-12]
        no_beds = np.broadcast_to(np.float32(0), way.ground.rank.shape)
        ranks, let_go = way.ground.rank[self.cell], np.append(self.let_go, 0)

        def starts(cells: Array) -> Array:
            row = _rows(ranks, way.ground.rank[cells])
            return self.number[row] * let_go[row, None]

        for passed in following.from_cells(way, sources, starts, no_beds, catchers):
            for counter in counters:
                counter.add(way, passed)


def _rows(sorted_ranks: Array, ranks: Array) -> Array:
    """The place of each of `ranks` among `sorted_ranks`, or -1."""
    row = np.searchsorted(sorted_ranks, ranks)
    return np.where(np.append(sorted_ranks, -2)[row] == ranks, row, -1)


def by_class(median_m3: Array, log_sd: float) -> Array:
    """One flow of each lognormal volume, by (row, class)."""
    mean_m3 = median_m3 * np.exp(log_sd**2 / 2)
    return following.lognormal_starts(np.ones(mean_m3.size), mean_m3, log_sd)(np.arange(mean_m3.size))


def surges(chance: Array, median_m3: Array, log_sd: float) -> Array:
    """By (row, class), the Poisson numbers of flows that stand for one flow with a `chance` and a lognormal volume.

    The chance that any is larger than a volume is nearly that of the one flow. Where that is likely, smaller surges
    come with the largest, and all are scaled so that their expected volume is the one flow's.
    """

    def numbers(shares: Array) -> Array:
        exceeded = SUREST * np.minimum(chance[:, None] * shares[:, ::-1].cumsum(axis=1), 1)
        return np.diff(-np.log1p(-exceeded), prepend=0)[:, ::-1]

    shares = by_class(median_m3, log_sd)
    excess = (numbers(shares) @ VOLUMES_M3 + 1e-30) / (chance * (shares @ VOLUMES_M3) + 1e-30)
    return np.ascontiguousarray(numbers(by_class(median_m3 / excess, log_sd)), np.float32)


def looseness(ground: Descent, rules: travel.Rules, gullies: Gullies, area_m2: Array, volume_m3: Array) -> Array:
    """How surely a flow would deposit or spread in each cell, from 0 in a steep canyon to 1 on a fan.

    A short wide or gentle stretch of a canyon counts for little.
    """
    steps = ground.steps[gullies.cell]
    gradient, bank = GRADIENTS[steps["gradient"]], BANK_SLOPES[steps["bank"]]
    depositing = travel.depositing_share(rules, np.maximum(volume_m3, 1e3), gradient, bank)
    spreading = np.interp(bank, _OPEN_BANKS, (1, 0)) * np.interp(gradient, _FAN_GRADIENTS, (1, 0))
    in_cell = np.maximum(np.interp(depositing, (0.6, 0.9), (0, 1)), spreading)
    in_cell[steps["over_dm"].any(axis=1)] = 1
    along_stem = np.where(area_m2[gullies.down] < 2 * area_m2, gullies.down, -1)
    ahead = _averaged_ahead(in_cell.copy(), np.exp(-steps["length_m"] / _AHEAD_M).astype(float), along_stem)
    return np.asarray(in_cell * np.interp(ahead, (0.3, 0.6), (0, 1)))


@kernel
def _averaged_ahead(values: Array, weight_of_rest: Array, down: Array) -> Array:
    """Replace each row's value with its mean over the way below, in place."""
    for i in range(down.size - 1, -1, -1):
        if down[i] >= 0:
            values[i] += weight_of_rest[i] * (values[down[i]] - values[i])
    return values


def applies(area_m2: Array, burned_m2: Array) -> Array:
    """How far the models apply to a watershed, from 0 to 1. They fade if it is too large, or little burned."""
    return np.asarray(np.clip(2 - area_m2 / LARGEST_M2, 0, 1) * np.minimum(burned_m2 / area_m2 / LEAST_BURNED, 1))


def shares(
    ground: Descent, gullies: Gullies, source_m2: Array, loose: Array, applying: Array, is_gate: Array
) -> tuple[Array, Array, Array]:
    """Return the share of each cell's flows that is carried, the share that is let go, and the factor on their volume.

    Args:
        ground, gullies: The cells.
        source_m2: The area above each that gives debris.
        loose, applying: From `looseness` and `applies`.
        is_gate: Whether a structure catches all that gets there. Below it, only the land below it gives debris.
    """
    has_next, step_m = gullies.down >= 0, ground.steps["length_m"][gullies.cell].astype(float)
    own_m2 = np.maximum(source_m2 - np.bincount(gullies.down[has_next], source_m2[has_next], source_m2.size), 0)
    below_gates_m2 = gullies._replace(down=np.where(is_gate, -1, gullies.down)).total(own_m2) + 1e-9
    still_applies = np.minimum(applying[gullies.down] / np.maximum(applying, 1e-9), 1)
    kept = np.exp(-loose * step_m / _LETTING_GO_M) * still_applies * (has_next & ~is_gate)
    regained = -np.expm1(-step_m / _REGAINING_M) * (loose == 0)
    arriving = _carry(own_m2 * applying, below_gates_m2 * applying, regained, kept, gullies.down) / below_gates_m2
    return arriving * kept, arriving * (1 - kept), below_gates_m2 / (source_m2 + 1e-9)


@kernel
def _carry(amount: Array, most: Array, regained: Array, kept: Array, down: Array) -> Array:
    """Add to each row's `amount`, in place, what the rows above have kept, and a share of what it lacks of `most`."""
    for i in range(down.size):
        amount[i] += regained[i] * max(most[i] - amount[i], 0)
        if down[i] >= 0:
            amount[down[i]] += amount[i] * kept[i]
    return amount
