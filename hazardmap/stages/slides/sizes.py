"""Sizes: how large the slides are, from the project's keys, its inventory or the default."""

from hazardmap.debris import sizes
from hazardmap.debris.sizes import SlideSizes
from hazardmap.engine.context import Context
from hazardmap.inputs.inventory import Slides
from hazardmap.reliability.fosm import log_sd

_LEAST_MEAN_M2 = 20.0  # a smaller mean scar suggests that the areas are in another unit


def run(ctx: Context, slides: Slides | None) -> SlideSizes:
    """The distribution of the area of a scar. The keys `slide_m` and `volume_cov` overrule the inventory."""
    known, chosen = slides.areas_m2.size if slides else 0, SlideSizes()
    side_m, cov = ctx.project.stability.slide_m, ctx.project.channels.volume_cov
    if slides and known and slides.areas_m2.mean() < _LEAST_MEAN_M2:
        ctx.notes.warn(
            f"The inventory's slides average only {slides.areas_m2.mean():.2g} m², which is too small for scars, so "
            "their sizes are not used. Check the unit of their area, or draw their outlines."
        )
    elif slides and known >= sizes.FEWEST_MEASURED:
        chosen = SlideSizes.measured(slides.areas_m2, f"from {known:,} slides of {slides.path.name}")
    elif known and not side_m:
        ctx.notes.warn(
            f"The inventory gives the size of only {known} slides, and {sizes.FEWEST_MEASURED} are needed, so the "
            "default sizes are used. If you know their typical width, give it as slide_m under [stability]."
        )
    if side_m:
        chosen = SlideSizes(side_m**2, chosen.log_sd, source="project file")
    elif chosen.source == SlideSizes().source:
        ctx.notes.default(
            f"Slides average {sizes.MEAN_M2:g} m², as in surveys on foot in Switzerland and Oregon. An [inventory] "
            "with outlines or an area_m2 column gives the site's own."
        )
    return chosen._replace(log_sd=float(log_sd(cov))) if cov else chosen
