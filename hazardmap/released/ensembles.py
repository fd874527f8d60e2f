"""Many flows on the terrain: those of a network, section by section, and those of one known slide.

Each section sets its flows off with volumes from its own curve. One that gets to the section's end is handed on to
the next, whose curve includes it. One that does not, because it stopped or left the channel, is run to its own end,
and is taken out of the curves below.
"""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import xxhash
from scipy.special import ndtri

from hazardmap.arrays import Array, take
from hazardmap.released import spreading, swaths
from hazardmap.released.courses import Courses
from hazardmap.released.cumulants import Flow, quantiles_m3
from hazardmap.released.spreading import HANDED_ON, FlowSurface, Rules
from hazardmap.released.structure_loading import Network
from hazardmap.released.swaths import Swaths
from hazardmap.reliability.fosm import log_sd
from hazardmap.reliability.years import WEIGHTS, expected

SOURCE_FLOWS = 1000
_FEWEST, _MOST = 16, 512  # flows from one section
_LEAST_CHANCE = 1e-6  # of a flow, for a section to be run
_BATCH_FLOWS, _BATCH_SECTIONS = 1500, 4000


def _centres_m(ground: FlowSurface, cells: Array) -> Array:
    """The cells' centres in metres east and south of the grid's corner, by (cell, 2). A cell of -1 gives NaN."""
    rows, cols = np.divmod(cells, ground.z_m.shape[1])
    return np.where(
        cells[:, None] < 0, np.nan, np.column_stack([(cols + 0.5) * ground.dx_m, (rows + 0.5) * ground.dy_m])
    )


def _seeds(seed: int, cells: Array, numbers: Array) -> Array:
    """A seed for each flow from its section's last cell and its number, so that no other section can change it."""
    return np.random.default_rng(seed).integers(2**48) + cells * 1024 + numbers


class Spread(NamedTuple):
    """The ground that a network's flows cover, by group.

    Each section is a group. After those comes a group for what spills over each structure at which the flows end.
    """

    swaths: Swaths
    section: Array  # by group
    flows: Array  # by (group, node): −ln of the chance of none


class Launched(NamedTuple):
    """What was done for each group, so that a later run on the same ground need not repeat it."""

    key: Array  # a hash of all that the group's flows depend on, or 0 if it was too unlikely to run
    handed_on: Array  # by (group, 4): the share of the volume's moments 0 to 3 that went on to the next section


def _numbered(counts: Array) -> tuple[Array, Array]:
    """For each flow, its section's place in `counts` and its own number there."""
    own = np.repeat(np.arange(counts.size), counts)
    return own, np.arange(own.size) - np.repeat(np.cumsum(counts) - counts, counts)


class Batch(NamedTuple):
    """The flows of a few sections, for a thread or a worker. All fields but the last two are by section."""

    section: Array
    counts: Array
    flow: Flow
    size: Array
    end: Array
    goes_on: Array
    gate: Array
    start: Array  # the cell of each flow
    seed: int

    def run(self, ground: FlowSurface, rules: Rules, roads: swaths.Roads) -> tuple[Swaths, Array]:
        """Run the flows. Returns their swaths, and by (section, 4) the share handed on of the volume's moments."""
        own, number = _numbered(self.counts)
        draws, counts, section = spreading.even_draws(_MOST, self.seed)[number], self.counts[own], self.section[own]
        # Large flows are rare and matter most, so more of them are run, each with less weight.
        rarity, weight = (number + draws[:, 5]) / counts, (2 * number + 1) / counts**2
        volume_m3 = quantiles_m3(self.flow, own, rarity**2) * self.size[own]
        flows = spreading.starts(
            _centres_m(ground, self.start),
            volume_m3,
            _seeds(self.seed, self.end[own], number),
            draws,
            end_m=_centres_m(ground, self.end[own]),
            goes_on=self.goes_on[own],
            gate_m=_centres_m(ground, self.gate[own]),
        )
        tracks = spreading.trace(ground, rules, flows)
        moments = [weight * volume_m3**power for power in range(4)]
        shares = [np.bincount(own, each * (tracks.fate == HANDED_ON)) / np.bincount(own, each) for each in moments]
        covered = swaths.of(tracks, section, weight, ground)
        met = swaths.over_roads(tracks, section, weight, ground, covered, roads)
        return Swaths.joined([covered, met]), np.column_stack(shares)


Map = Callable[[list[Batch]], Iterable[tuple[Swaths, Array]]]  # runs each, in order


@dataclass(frozen=True)
class Launcher:
    """Sets flows off down every section of a network, from the top down."""

    network: Network
    courses: Courses
    size: Array  # by section, a factor on its volumes
    passed: dict[int, Flow]  # by section, what gets past a basin or barrier at its end
    seed: int
    effort: float  # flows from a section that is sure to have one

    def run(self, map_: Map) -> Spread:
        """The ground that the flows cover. `map_` runs batches of flows, on threads or workers."""
        return self.run_new(map_, {})[0]

    def run_new(self, map_: Map, known: Mapping[int, Array]) -> tuple[Spread, Launched]:
        """As `run`, but with no swaths for groups that were run before on this ground, with this seed and effort.

        `known` gives what such a group handed on, by its key in an earlier `Launched`.
        """
        onward, ends, count = self.network.onward, self.courses.ends, self.network.onward.size
        level, gate = np.zeros(count, int), np.full(count + 1, -1)
        for i, below in enumerate(onward.tolist()):
            level[below] = max(level[below], level[i] + 1) if below >= 0 else level[below]
        for i in range(count - 1, -1, -1) if self.passed else ():
            gate[i] = ends[i] if i in self.passed else gate[onward[i]]
        entering, at_top, covered = Flow(*map(np.array, self.network.own)), np.zeros(count), list[Swaths]()
        launched = Launched(np.zeros(count, np.uint64), np.ones((count, 4)))
        in_order = np.argsort(level, kind="stable")
        for same in np.split(in_order, np.flatnonzero(np.diff(level[in_order])) + 1):
            for rows in np.array_split(same, same.size // _BATCH_SECTIONS + 1):
                flow = take(entering, rows).scouring(self.network.stock_m3[rows, None, None])
                from_top = at_top[rows] / np.maximum(expected(flow.flows), 1e-300) + self.courses.is_head[rows]
                parts, (keys, kept) = self._launch(rows, flow, from_top, gate[rows], map_, known)
                launched.key[rows], launched.handed_on[rows] = keys, kept
                entering.flows[rows] = flow.flows
                covered += parts
                leaving = Flow(*(each * share[:, None, None] for each, share in zip(flow, kept.T, strict=True)))
                for k in np.flatnonzero(gate[rows] == ends[rows]):
                    for each, own in zip(leaving, self.passed[rows[k]], strict=True):
                        each[k] = own
                goes = onward[rows] >= 0
                for total, each in zip(entering, leaving, strict=True):
                    np.add.at(total, onward[rows[goes]], each[goes])
                joins = expected(leaving.flows) * self.courses.joins_top[rows]
                np.add.at(at_top, onward[rows[goes]], joins[goes])
        last = np.array([i for i in sorted(self.passed) if onward[i] < 0], int)
        spilled = Flow(*np.array([self.passed[i] for i in last]).reshape(-1, 4, *WEIGHTS.shape).swapaxes(0, 1))
        parts, of_spills = self._launch(last, spilled, np.full(last.size, np.nan), np.full(last.size, -1), map_, known)
        covered += [part._replace(group=(count + np.searchsorted(last, part.group)).astype(np.int32)) for part in parts]
        groups = np.append(np.arange(count), last), np.vstack([entering.flows, spilled.flows])
        return Spread(Swaths.joined(covered), *groups), Launched(
            *map(np.concatenate, zip(launched, of_spills, strict=True))
        )

    def _keys(self, rows: Array, flow: Flow, from_top: Array, gate: Array) -> Array:
        """A hash of all that decides each section's flows on given ground, whatever number the section has."""
        first, stop = self.courses.first[rows], self.courses.first[rows + 1]
        course = self.courses.cells[first], self.courses.cells[stop - 1], stop - first, self.network.onward[rows] >= 0
        by_node = [each.reshape(rows.size, WEIGHTS.size) for each in flow]
        numbers = np.ascontiguousarray(np.column_stack([*by_node, from_top, gate, self.size[rows], *course]))
        return np.array([xxhash.xxh3_64_intdigest(row.data) for row in numbers], np.uint64)

    def _launch(
        self, rows: Array, flow: Flow, from_top: Array, gate: Array, map_: Map, known: Mapping[int, Array]
    ) -> tuple[list[Swaths], Launched]:
        """Run the flows of the sections `rows`, except those that are `known`.

        A few flows are tried first, and are enough where all of them are handed on.
        """
        chance, kept = expected(flow.chance), np.ones((rows.size, 4))
        live = chance >= _LEAST_CHANCE
        keys = self._keys(rows, flow, from_top, gate) * live
        for k, key in enumerate(keys.tolist() if known else ()):
            if key and key in known:
                kept[k], live[k] = known[key], False
        full = np.clip(self.effort * np.sqrt(chance), _FEWEST, _MOST).astype(int)

        def tried(wanted: Array, counts: Array) -> list[Swaths]:
            which = np.flatnonzero(wanted)
            batches = np.split(which, np.flatnonzero(np.diff(np.cumsum(counts[which]) // _BATCH_FLOWS)) + 1)
            results = list(
                map_([self._batch(rows[k], counts[k], take(flow, k), from_top[k], gate[k]) for k in batches if k.size])
            )
            kept[which] = np.vstack([kept[:0], *(shares for _, shares in results)])
            return [each for each, _ in results]

        may_pass = live & (self.network.onward[rows] >= 0)
        first = tried(may_pass, np.maximum(full // 8, _FEWEST))
        again = live & (~may_pass | (kept[:, 0] < 1) & (full > _FEWEST))
        enough = [take(each, ~np.isin(each.group, rows[again])) for each in first]
        return enough + tried(again, full), Launched(keys, kept)

    def _batch(self, rows: Array, counts: Array, flow: Flow, from_top: Array, gate: Array) -> Batch:
        """`counts` flows for each of the sections `rows`. A share `from_top` start at its top, the rest along it."""
        own, number = _numbered(counts)
        place, top = spreading.even_draws(_MOST, self.seed)[number, 4], from_top[own]
        start = self.courses.at(rows[own], np.where(np.isnan(top), 1, (place - top) / np.maximum(1 - top, 1e-9)))
        goes_on = self.network.onward[rows] >= 0
        return Batch(rows, counts, flow, self.size[rows], self.courses.ends[rows], goes_on, gate, start, self.seed)


class Runs(NamedTuple):
    """The flows of one slide."""

    swaths: Swaths
    path_m: Array  # by flow, as are the rest
    straight_m: Array  # from the middle of the source to the furthest point reached
    volume_m3: Array  # with what it scoured
    has_left: Array  # the map


def of_slide(
    ground: FlowSurface,
    rules: Rules,
    points_m: Array,
    volume_m3: float,
    volume_cov: float,
    flow_share: float,
    seed: int,
) -> Runs:
    """Run SOURCE_FLOWS possible flows of one known slide.

    Args:
        ground: The terrain.
        rules: How flows travel and stop.
        points_m: By (point, 2), metres east and south of the grid's corner. Each flow starts whole at one.
        volume_m3: The median of the slide's volume, which is lognormal.
        volume_cov: The COV of that volume.
        flow_share: The share of slides that go on as debris flows when they meet a channel.
        seed: Of the random numbers.
    """
    draws, number = spreading.even_draws(SOURCE_FLOWS, seed), np.arange(SOURCE_FLOWS)
    start_m = points_m[(draws[:, 5] * len(points_m)).astype(int)]
    volumes_m3 = volume_m3 * np.exp(log_sd(volume_cov) * ndtri(draws[:, 4]))
    flows = spreading.starts(start_m, volumes_m3, _seeds(seed, 0 * number, number), draws, flow_share)
    tracks = spreading.trace(ground, rules, flows)
    points, (x, y) = tracks.points, points_m.mean(axis=0)
    return Runs(
        swaths.of(tracks, 0 * number, np.full(SOURCE_FLOWS, 1 / SOURCE_FLOWS), ground),
        points["gone"][tracks.first[1:] - 1],
        np.maximum.reduceat(np.hypot(points["x"] - x, points["y"] - y) + points["radius"], tracks.first[:-1]),
        volumes_m3 + tracks.scoured_m3,
        tracks.fate == spreading.LEFT_MAP,
    )
