"""Try other structures on a case's flows. Only the debris that can get to a structure is followed again."""

from collections.abc import Callable, Container, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property, partial
from typing import NamedTuple, TypeVar

import numpy as np

from hazardmap.arrays import Array
from hazardmap.climate.period import Period
from hazardmap.debris import gates
from hazardmap.debris.coverage import DEPTHS
from hazardmap.debris.following import Counter, Vicinity
from hazardmap.debris.gates import Caught, Loading
from hazardmap.debris.passes import Downhill
from hazardmap.engine.context import Context
from hazardmap.engine.fingerprints import fingerprint
from hazardmap.inputs.channels import DrawnStructure, Exposure
from hazardmap.risk.benefits import PlaceLosses
from hazardmap.risk.exposure import Exposed, PlaceParts
from hazardmap.stages.consequences import places
from hazardmap.stages.consequences.footprints import PlaceFootprints
from hazardmap.stages.flows import placing, structures
from hazardmap.stages.flows.channel_layout import ChannelLayout
from hazardmap.stages.flows.flow_network import Followed, RoutedFlows
from hazardmap.stages.flows.placing import Placed, Scaled
from hazardmap.stages.flows.storm_patterns import StormPatterns
from hazardmap.stages.flows.structures import StructureLoads, VariantLoads

T = TypeVar("T")


class Tried(NamedTuple):
    """One set of structures under the flows."""

    layout: ChannelLayout
    loads: StructureLoads  # its `routed` is without any structures
    losses: PlaceLosses  # at each of the sites


class _Held(NamedTuple):
    """The debris of one variant that waits at the structures, and the hits round the sites by all the rest."""

    caught: Caught
    hits: Array


@dataclass
class StructureTrials:
    """`routed` is without any structures, and `present` is with the case's own. `sites` are the places to assess."""

    ctx: Context
    layout: ChannelLayout
    routed: RoutedFlows
    present: StructureLoads
    patterns: StormPatterns
    scaled: Mapping[int, Scaled]
    sites: Sequence[Exposure]
    footprints: PlaceFootprints
    trial: Period
    _caught: dict[str, list[_Held]] = field(default_factory=dict)  # by where the structures stand

    def of(self, drawn: Sequence[DrawnStructure]) -> Tried:
        """The flows with these structures in the place of the case's own."""
        layout, loads = self.layout.with_structures(list(drawn)), list[VariantLoads]()
        if placed := placing.place(layout, self.routed, self.patterns, self.scaled):
            released = self._released(placed, self._caught_by(placed))
            loads, near = [VariantLoads(*met, met.number) for met, _ in released], [x.hits for _, x in released]
        else:
            near = [each.hits_in(self.footprints.cells) for each in self.routed.followed]
        return Tried(layout, StructureLoads(self.routed, placed, loads), self._losses(near, self.footprints))

    def by_size(self, tried: Tried, number: int) -> Callable[[float, Array | None], PlaceLosses]:
        """A function that gives the losses with another size of one basin, at some of the sites or at them all.

        The structures that its size cannot affect are met only once.
        """
        placed, structure = tried.loads.placed, tried.layout.inputs.structures[number].structure
        assert placed
        affected = placed.gates.felt_by(self._ways[0].ground, placed.place[number])
        others = set(range(len(placed.gates.groups))) - affected
        settled = [held for _, held in self._released(placed, self._caught_by(placed), affected)]

        def losses(size: float, is_wanted: Array | None) -> PlaceLosses:
            released = self._released(placed.resized(number, replace(structure, size=size)), settled, others)
            footprints = self.footprints if is_wanted is None else self.footprints.only(is_wanted)
            return self._losses([held.hits for _, held in released], footprints)

        return losses

    @cached_property
    def _variants(self) -> list[Followed]:
        return (self.routed.without_runoff or self.routed).followed

    @cached_property
    def _ways(self) -> list[Downhill]:
        """A pass leaves nothing behind, so each serves every trial."""
        return [each.variant.way() for each in self._variants]

    @cached_property
    def _parts(self) -> PlaceParts:
        at_spots = places.felt(self.footprints, self.present.routed)
        return places.parts_of(self.layout, self.sites, self.footprints, self.present.routed, self.patterns, at_spots)

    @cached_property
    def _vicinity(self) -> Vicinity:
        return Vicinity.of(self.footprints.cells, self._ways[0].ground.z_m.shape)

    def _counted(self, count: Callable[[Counter], T]) -> tuple[T, Array]:
        """What `count` returns, and the hits that it has counted in the cells round the sites."""
        hits = np.zeros((*self._ways[0].ground.z_m.shape, DEPTHS), np.float32)  # only the pages used take memory
        result = count(Counter(hits=hits, only_near=self._vicinity))
        return result, hits.reshape(-1, DEPTHS)[self.footprints.cells]

    def _caught_by(self, placed: Placed) -> list[_Held]:
        """By variant: what comes straight to the structures."""
        if (key := fingerprint(placed.gates.empty, placed.gates.gauges)) not in self._caught:
            self._caught[key] = []
            for way, followed in zip(self._ways, self._variants, strict=True):
                caught, change = self._counted(partial(structures.catch, way, placed, followed, self.routed))
                self._caught[key].append(_Held(caught, followed.hits_in(self.footprints.cells) + change))
        return self._caught[key]

    def _released(self, placed: Placed, held: list[_Held], but: Container[int] = ()) -> list[tuple[Loading, _Held]]:
        """By variant: what the structures meet, and what is still held, once all `but` some groups have let go."""
        results = []
        for way, followed, (caught, so_far) in zip(self._ways, self._variants, held, strict=True):
            caught, beds = caught.copy(), followed.long_run.beds.whole
            met, hits = self._counted(partial(gates.release, way, placed.gates, caught, beds, but=but))
            results.append((met, _Held(caught, so_far + hits)))
        return results

    def _losses(self, near: list[Array], footprints: PlaceFootprints) -> PlaceLosses:
        if not footprints.under.size:
            return PlaceLosses(*np.zeros((3, 5, len(self.sites))))
        worst, mean = places.on_parts(footprints, *places.felt(footprints, self.present.routed, np.stack(near, axis=1)))
        exposed = Exposed.of(self._parts._replace(worst=worst, mean=mean))
        return exposed.in_doubt(len(self.sites), footprints.share, self.trial)
