"""The method, step by step. docs/method.md, rates.md, channels.md and runout.md follow the same order.

A stage fetches its windows, calls a model and stores the answer.
"""

from functools import partial

from hazardmap.engine.context import Context
from hazardmap.inputs.load import BASE, Inputs
from hazardmap.inputs.storm_pattern import EVEN
from hazardmap.stages import shares, wetting
from hazardmap.stages.consequences import channels
from hazardmap.stages.flows import flow_network, impact, runout
from hazardmap.stages.flows.channel_layout import ChannelLayout
from hazardmap.stages.ground import area, cover, edges, soils, terrain
from hazardmap.stages.results import Results, Scenario, Yearly
from hazardmap.stages.slides import ageing, monte_carlo, rate, refill, screening, stability, thresholds
from hazardmap.stages.slides.rate import RateJob
from hazardmap.stages.water import groundwater, storm


def run(ctx: Context, given: Inputs, hashes: dict[str, str]) -> Results:
    """The ground once, then the storms on it for the base and for each scenario."""
    spans = shares.spans(len(given.covers), ctx.project.stability.samples * (ctx.project.stability.method != "fosm"))
    ctx.spans = spans[0]
    with ctx.stage("terrain"):
        land = terrain.run(ctx, given.dem, hashes)
        layout = ChannelLayout(ctx, land, given.channels)
        clip = area.run(ctx, layout, given.area)
        inventory = refill.anchor(ctx, land, clip, given.slides)
        delivery = runout.delivery(ctx, land)
    with ctx.stage("soils"):
        soil = soils.run(ctx, land, given.soils)
        groundwater.check_speed(ctx, soil, given.climate)
    climate, is_event = given.climate, not given.climate.life_years
    wet = partial(wetting.run, ctx, land, soil, hashes)
    pattern = EVEN if is_event else given.pattern
    past = wet(climate.long_run, pattern, given.covers[BASE].mature).weathered
    factors = {each.folder: each.storm_factor for each in ctx.project.scenarios}

    scenarios: dict[str, Scenario] = {}
    for turn, (key, land_use) in enumerate(given.covers.items()):
        ctx.spans = spans[turn]
        climate = given.climate.scaled(factors.get(key, 1.0))
        design, long_run = wet(climate, given.pattern, land_use), partial(wet, climate.long_run, pattern)
        with ctx.stage("stability"):
            hazard = stability.run(ctx, land, soil, design.stands, design.water)
            if ctx.project.stability.method == "monte_carlo":
                hazard = monte_carlo.run(ctx, land, soil, design.storm, climate, design.water, hazard)
        now, lasting = design if is_event or not climate.usual else long_run(land_use), long_run(land_use.mature)
        calm = wet(climate.calm, given.pattern, land_use).weathered if is_event else None
        with ctx.stage("rate"):
            if key == BASE:
                refills = refill.run(ctx, RateJob(now.weathered, past, soil.refill_years, calm), inventory)
                job = partial(RateJob, past=past, refill_years=refills.by_soil(soil.refill_years))
                usual = rate.run(ctx, land, job(past), delivery)
            sliding = rate.run(ctx, land, job(now.weathered, calm=calm), delivery)
            band = refill.band(ctx, sliding.job, clip, refills)
            aged = ageing.run(ctx, job(lasting.weathered), cover.history(ctx, land, land_use), clip, refills)
        with ctx.stage("channels"):
            above = flow_network.land_of(land, now.stands, now.storm.mean_m)
            doubt = scenarios[BASE].yearly.band if scenarios else band  # a cut makes no other watershed surer
            found = flow_network.Flows(
                ctx, land, hazard, delivery, above, sliding, usual, doubt, climate.life_years or 1
            )
            reached = runout.reached(ctx, land, hazard, found.chance)
        with ctx.stage("impact"):
            hit = impact.run(layout, found)
            risk = channels.run(layout, found, reached, climate, clip.meets(layout.channels), hit)
        with ctx.stage("screening"):
            base = scenarios[BASE].yearly.units if scenarios else None
            yearly = Yearly(
                sliding.entry, refills, band, aged, screening.run(ctx, clip, delivery, hazard.pf, sliding.entry, base)
            )
        ordinary = long_run(land_use) if is_event else now
        with ctx.stage("thresholds"):
            slides = rate.run(ctx, land, job(ordinary.weathered), delivery)
            rain = thresholds.run(layout, soil, climate.long_run, ordinary.storm, slides, yearly.units)
        chances = found.catchment_chance, found.chance
        scenarios[key] = Scenario(
            design.storm, design.water, hazard, reached, *chances, risk, yearly, rain, hit, design.stands
        )

    return Results(land, layout, clip, delivery, soil, scenarios, edges.run(ctx, land, soil.local, given.climate))


def rehearse(ctx: Context, given: Inputs, hashes: dict[str, str]) -> None:
    """The steps that can find fault with an input, which are those before the groundwater."""
    land = terrain.run(ctx, given.dem, hashes)
    refill.anchor(ctx, land, area.run(ctx, ChannelLayout(ctx, land, given.channels), given.area), given.slides)
    groundwater.check_speed(ctx, soils.run(ctx, land, given.soils), given.climate)
    storm.run(ctx, land, given.climate, given.pattern, cover.run(ctx, land, given.covers[BASE]), hashes)
