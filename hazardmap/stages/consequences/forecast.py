"""Forecast: when each member of a forecast brings slides, and the chance that their debris reaches channels and places.

The map's own flows are scaled by the slides that a member brings to each watershed, so no debris is followed again.
A slope slides, if at all, when its water first rises high enough. So slides come while the water is rising, and not
when it stands highest.
"""

import math
from functools import partial
from typing import NamedTuple

import numpy as np

from hazardmap import progress, threads
from hazardmap.arrays import Array, by_group
from hazardmap.climate.bursts import wettest_until_m
from hazardmap.debris.runoff import M1
from hazardmap.gis.grid import Cells
from hazardmap.inputs.forecast import ForecastRain
from hazardmap.reliability.years import SOIL_WEIGHTS, expected
from hazardmap.slope.sample import ExpectedSlides, slides
from hazardmap.stages.case import Case
from hazardmap.stages.consequences import channels, places
from hazardmap.stages.consequences.runoff_thresholds import RunoffReach
from hazardmap.stages.flows.flow_network import RoutedFlows
from hazardmap.stages.flows.storm_patterns import by_watershed
from hazardmap.stages.slides.sample import MAP_PARTS
from hazardmap.units import HOUR_S

HEAVIER = 1.5  # the worst member is run again with this much of its rain, since forecasts miss by as much
_OUTSIDE = 0.05  # at most this share of the slides comes before the hazard rises, and as much after it eases
_HEAVY = 0.25  # it does not ease while the members' mean rain is this share of its peak
_LAG_S = 6 * HOUR_S  # nor for this long afterwards, since real slides lag; assumed
_RUNOFF_RAISED = 0.1  # the hazard below a burn is raised while a flow has this likelihood


class Threatened(NamedTuple):
    """Channels or places, each with the chance that debris reaches it, and the steps in which that may be."""

    chance: Array  # NaN if it was not assessed
    first: Array  # of the steps, counted from the forecast's start; -1 if the hazard does not rise
    peak: Array  # the step in which most slides come
    last: Array  # it may lie beyond the last step that was run
    from_runoff: Array | None = None  # if land has burned, whether its runoff is the likelier source


class Outlook(NamedTuple):
    """What a forecast brings. Slides are expected numbers on the whole map."""

    by_step: Array  # slides at each step's water level, by (member, step)
    new: Array  # the slides that come in each step, as the mean of the members
    slides: Array  # in all, by member
    slides_if_heavier: float
    whole_map: Threatened  # one row, whose chance is that of any slide
    channels: Threatened
    places: Threatened
    factor: Array  # as in _Watersheds
    burst_m: Array  # by member: its wettest 15 minutes


class _Watersheds(NamedTuple):
    """A forecast's slides in the rows of the case's `storm_patterns`."""

    factor: Array  # by (member, row): the slides that reach its streams, over those of one trial of the map
    new: Array  # by (row, step): the slides that come, summed over the members
    is_raised: Array  # by (row, step): whether any member is over the warning level


def _per_trial(factor: Array, storms: Array) -> Array:
    """The events that are expected for each one in a trial of the map, by (member, row, soil error).

    `factor`, by (member, row), is each member's slides over that trial's. The soil's shared error acts as it does in
    the size of storm that is nearest to the member's, among the `storms` by (row, storm, soil error).
    """
    by_storm = np.maximum(storms @ SOIL_WEIGHTS, 1e-30)
    nearest = np.abs(np.log(by_storm) - np.log(np.maximum(factor, 1e-30))[..., None]).argmin(axis=2)
    by_soil = (storms / by_storm[..., None])[np.arange(len(storms)), nearest]
    return np.asarray(factor[..., None] * np.where(by_soil.any(axis=2, keepdims=True), by_soil, 1))


def _chance(number: Array, factor: Array, storms: Array) -> Array:
    """The chance of at least one event, by (member, row, soil error), from the `number` in a trial of the map."""
    return -np.expm1(-np.asarray(number)[..., None] * _per_trial(factor, storms))


def _timed(chance: Array, is_raised: Array, new: Array, rain: ForecastRain, whole_map: Threatened | None) -> Threatened:
    """The steps of the hazard, from `is_raised` and the `new` slides, which are by (channel or place, step).

    They take in nearly all of its slides, all the time that it is raised, the heavy rain, and the `whole_map`'s steps.
    """
    share = new / np.maximum(new.sum(axis=1, keepdims=True), 1e-300)
    so_far, mean_m = np.cumsum(share, axis=1), rain.ahead_m.mean(axis=0)
    is_on = is_raised | (so_far > _OUTSIDE) & (so_far - share < 1 - _OUTSIDE) | (mean_m > _HEAVY * mean_m.max())
    first, last = (
        is_on.argmax(axis=1),
        is_on.shape[1] - 1 - is_on[:, ::-1].argmax(axis=1) + math.ceil(_LAG_S / rain.step_s),
    )
    if rain.ends_in_rain:
        last = np.maximum(last, is_on.shape[1])
    if whole_map and whole_map.first[0] >= 0:
        first, last = np.minimum(first, whole_map.first), np.maximum(last, whole_map.last)
    peak = np.where(new.any(axis=1), new.argmax(axis=1), whole_map.peak if whole_map else 0).clip(first, last)
    return Threatened(chance, *(np.where(chance > 0, each, -1) for each in (first, peak, last)))


def _run_members(case: Case, rain: ForecastRain) -> tuple[list[ExpectedSlides], _Watersheds]:
    """The slides of each member on the whole map, and those of all of them by watershed."""
    terrain, count = case.terrain, case.terrain.catchments.area_m2.size
    sample = case.sampler.of_labels(terrain.catchment_map.labels, count)
    delivery = case.delivery.chance.flat[sample.cell]
    usual = by_watershed(terrain, case.slide_source.slides.delivered.load().slides)
    warning = case.ctx.project.warning.slides_per_km2 / 1e6 * by_watershed(terrain, terrain.catchments.area_m2)
    factors, new, is_raised = [], np.zeros((count, rain.time.size)), np.zeros((warning.size, rain.time.size), bool)
    on_map, stand_in, map_sample = [], case.stand_in, case.map_sample

    def run_one(member_m: Array) -> tuple[ExpectedSlides, ExpectedSlides, Array]:
        (water,) = stand_in.through(member_m, rain.step_s, rain.first)
        local = slides(sample, count, water, is_local=False, is_timed=True)
        is_over = by_watershed(terrain, local.by_step) >= warning[:, None]
        return slides(map_sample, MAP_PARTS, water, is_local=False, is_timed=True), local, is_over

    for whole, local, is_over in progress.counted(threads.each(run_one, list(rain.rain_m), 1), len(rain.rain_m)):
        on_map.append(whole)
        delivered = by_watershed(terrain, np.bincount(sample.group, local.by_pixel * delivery, count))
        # A watershed with no slides of its own may still be reached from next door, so it goes with the whole map.
        factors.append(np.where(usual > 0, delivered / usual.clip(1e-300), delivered.sum() / max(usual.sum(), 1e-300)))
        new += local.new
        is_raised |= is_over
    return on_map, _Watersheds(np.array(factors), by_watershed(terrain, new), is_raised)


def _channels(case: Case, watersheds: _Watersheds) -> tuple[Array, Array, Array]:
    """Each channel's chance, and its watershed's `is_raised` and `new`."""
    layout, patterns = case.layout, case.storm_patterns
    row = patterns.of_catchment[[layout.labels[each.cells[-1]] if each.cells.size else -1 for each in layout.channels]]
    flows = channels.numbers(case.ctx, layout, case.slide_flows)
    chance = _chance(flows, watersheds.factor[:, row], patterns.storms[row]).mean(axis=0) @ SOIL_WEIGHTS
    return chance, watersheds.is_raised[row], watersheds.new[row]


def _places(case: Case, watersheds: _Watersheds) -> tuple[Array, Array, Array]:
    """The same for each place. Its parts may lie in several watersheds, whose times count by their chances."""
    if not (exposed := case.exposed_to_slides):
        return np.zeros(0), watersheds.is_raised[:0], watersheds.new[:0]
    parts, hits, count = exposed.parts, exposed.hits, len(case.inputs.channels.exposures)
    number = np.bincount(hits.part, hits.worst[:, 0, 0], parts.place.size)
    hit = _chance(number, watersheds.factor[:, parts.watershed], parts.storms).transpose(1, 0, 2)
    chance = -np.expm1(by_group(parts.place, np.log1p(-hit.clip(0, 1 - 1e-12)), count)).mean(axis=1) @ SOIL_WEIGHTS
    chance[np.bincount(parts.place[case.footprints.spots.part], minlength=count) == 0] = np.nan
    new = watersheds.new[parts.watershed]
    weighted = new * (hit.mean(axis=1) @ SOIL_WEIGHTS / new.sum(axis=1).clip(1e-30))[:, None]
    is_raised = by_group(parts.place, watersheds.is_raised[parts.watershed], count, np.maximum) > 0
    return chance + 0.0, is_raised, by_group(parts.place, weighted, count)


def _with_runoff(
    of_slides: tuple[Array, Array, Array],
    reach: RunoffReach | None,
    bursts_m: Array,
    rain: ForecastRain,
    whole_map: Threatened,
) -> Threatened:
    """The channels or places, from their chance, `is_raised` and `new` for slides, and any flows from a burn."""
    if not reach:
        return _timed(*of_slides, rain, whole_map)
    chance, is_raised, new = of_slides
    for member_m in bursts_m:
        by_step = reach.chance(member_m).T
        is_raised, new = is_raised | (by_step > _RUNOFF_RAISED * np.minimum(reach.flows, 1)[:, None]), new + by_step
    of_runoff = reach.chance(bursts_m.max(axis=1)).mean(axis=0)
    timed = _timed(chance + (1 - chance) * of_runoff, is_raised, new, rain, whole_map)
    return timed._replace(from_runoff=of_runoff > chance)


def _sheltered(case: Case, reach: RunoffReach) -> RunoffReach:
    """The flows that reach the places, cut by the share that the structures stop on the map."""
    if not (reach.flows.size and case.structure_loads.gates):
        return reach

    def hits(routed: RoutedFlows) -> Array:
        by_place = partial(places.hits_on, case.footprints, case.footprints.place, reach.flows.size)
        return np.asarray(by_place(routed) * routed.runoff_share(by_place))

    passing = hits(case.structure_loads.routed) / np.maximum(hits(case.routed_flows), 1e-30)
    return reach._replace(flows=reach.flows * passing)


def _bursts_m(rain: ForecastRain) -> Array:
    """The wettest 15 minutes, by (member, step)."""
    time_s = np.arange(rain.time.size) * rain.step_s
    return np.array([wettest_until_m(time_s, member_m, rain.step_s) for member_m in rain.ahead_m])


def on_ground(case: Case, outlook: Outlook, where: Cells) -> Array:
    """Roughly the chance that debris reaches each of some cells, for drawing."""
    patterns, numbers = case.storm_patterns, 2.0 ** np.arange(-24, 6, 2)
    per_trial = _per_trial(outlook.factor, patterns.storms)
    by_number = np.array([-np.expm1(-x * per_trial).mean(axis=0) @ SOIL_WEIGHTS for x in numbers])
    hits, row = case.impact_map.hits(where), patterns.of_catchment[case.terrain.catchment_map.labels.read(where)]
    of_runoff = hits * case.impact_map.runoff_share(where)
    if (source := case.runoff_source) and source.in_one_trial[0].any():
        in_forecast = M1[15].chance(source.land.watersheds.response_per_m(), outlook.burst_m[:, None]).mean()
        hits, of_runoff = hits - of_runoff, of_runoff * in_forecast / source.in_one_trial[0].mean()
    node = np.minimum(np.searchsorted(numbers, hits), numbers.size - 1)
    return -np.expm1(np.log1p(-by_number.clip(0, 1 - 1e-9))[node, row] * hits / numbers[node] - of_runoff)


def run(case: Case, rain: ForecastRain) -> Outlook:
    """Run every member of a forecast on a case."""
    _ = case.storm_patterns, case.routed_flows, case.exposed  # so that their progress is not told as the forecast's
    _, runoff = case.exposed_to_slides, case.runoff_thresholds
    bursts_m = _bursts_m(rain)

    with case.ctx.stage("forecast"):
        on_map, watersheds = _run_members(case, rain)
        by_step, in_all, new = (np.array(each).sum(axis=1) for each in zip(*on_map, strict=True))
        is_past = np.arange(rain.rain_m.shape[1]) < rain.first
        (heavier,) = case.stand_in.through(
            rain.rain_m[in_all.argmax()] * np.where(is_past, 1, HEAVIER), rain.step_s, rain.first
        )
    by_node = case.rates.entry.started.load().by_node.sum(axis=0) + 1e-100
    trial = expected(by_node) * case.ctx.grid.cell_m2 / case.slide_sizes.mean_m2
    anywhere = _chance(trial, in_all[:, None] / trial, by_node[None] / expected(by_node)).mean(axis=0) @ SOIL_WEIGHTS
    is_raised = by_step.max(axis=0, keepdims=True) >= case.ctx.project.warning.slides_per_km2 / 1e6 * case.area_m2
    whole_map = _timed(anywhere, is_raised, new.mean(axis=0, keepdims=True), rain, None)
    return Outlook(
        by_step,
        new.mean(axis=0),
        in_all,
        float(slides(case.map_sample, MAP_PARTS, heavier, is_local=False).by_pixel.sum()),
        whole_map,
        _with_runoff(_channels(case, watersheds), runoff.channels if runoff else None, bursts_m, rain, whole_map),
        _with_runoff(
            _places(case, watersheds), _sheltered(case, runoff.places) if runoff else None, bursts_m, rain, whole_map
        ),
        watersheds.factor,
        bursts_m.max(axis=1),
    )
