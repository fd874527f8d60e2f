"""What each planning zone means and asks of a builder, and what is said of the planning map. Imports nothing heavy."""

from typing import Any, NamedTuple

from hazardmap.report.measures import Measures
from hazardmap.report.words import percent

OUTSIDE, NOT_ASSESSED = "outside the zones", "not assessed"
_COARSE_SCALE = 20_000
ROOM_HA = 0.1  # enough for a house


class Wording(NamedTuple):
    title: str
    meaning: str
    asks: str
    colour: str


# By the label of each of `zoning.ZONES`, in their order.
WORDING = {
    "runout, high": Wording(
        "Runout, high",
        "Debris comes here or close by at least once in 100 years, or is 1 m deep once in 2,000.",
        "Build no homes, schools or camps here, unless a site study shows that the hazard is lower or can be removed.",
        "#b2182b",
    ),
    "source": Wording(
        "Source of slides",
        "Most slides start on this ground. Much of it is in the moderate runout zone too.",
        "Build, grade, clear or send water onto it only after a site study of the slope and of debris from above, and "
        "with the protection that it designs.",
        "#8f86c4",
    ),
    "runout, moderate": Wording(
        "Runout, moderate",
        "Debris comes here or close by once in 500 years, or is 1 m deep once in 10,000. For a home, that is over the "
        "limit for existing development.",
        "Build only after a site study, and with the protection that it designs.",
        "#f4955c",
    ),
    NOT_ASSESSED: Wording(
        "Not assessed",
        "The hazard may be higher than mapped, because this ground is rock or the DEM cuts the creek or slope above.",
        "Have a geologist look at the site and the land above it before you build.",
        "#3d9a94",
    ),
    "runout, low": Wording(
        "Runout, low",
        "Debris comes here or close by once in 5,000 years, or is 1 m deep once in 100,000. For a home, that is over "
        "the limit for new building.",
        "Have a geologist look at the site and the slope above it before you build a home.",
        "#fff0a0",
    ),
}
IF_OUTSIDE = (
    "Land outside the zones is not shown to be safe. The model puts it under the limit for new building, but may be "
    "wrong tenfold, and leaves out deep slides, rockfall and floods."
)


def drawn_for(summary: dict[str, Any]) -> str:
    """The scale of the zones, and the slides that they miss."""
    planning = summary["planning"]
    of_sources, of_all = (percent(planning[f"slides_outside_{each}_zones"]) for each in ("source", "all"))
    return (
        f"The zones are drawn for a scale of 1:{planning['scale']:,}, and are not exact to a lot line. Expect "
        f"{of_sources}% of slides to start outside the source zones, and {of_all}% outside every zone."
        + " Cells this coarse widen the runout zones and miss small sources." * (planning["scale"] >= _COARSE_SCALE)
        + " The zones include flows from the burn, which will fade within years." * ("runoff" in summary)
    )


def areas(summary: dict[str, Any], measures: Measures) -> str:
    """How much of the map is in the zones."""
    hectares, whole_ha = summary["planning"]["hectares"], summary["hectares"] or 1
    source, high, zoned = (
        f"{measures.quantity(hectares[label], 'ha')} ({min(hectares[label] / whole_ha, 1):.0%})"
        for label in ("source", "runout, high", "runout, low")
    )
    return f"Source zones cover {source} and the high runout zone {high}. In all, {zoned} of the map is in a zone."


def parcels(planning: dict[str, Any]) -> str:
    """How many parcels need a site study, or nothing if none were given."""
    if not (counts := planning.get("parcels")):
        return ""
    room, unknown = planning["parcels_with_room"], planning["parcels_not_wholly_assessed"]
    text = f"Parcels that need a site study: {planning['parcels_needing_a_study']:,} of {sum(counts.values()):,}. "
    text += f"Of those, {counts['runout, high']:,} reach into the high runout zone"
    text += f", and {room:,} have {ROOM_HA:g} ha or more outside the zones." if room else "."
    return text + f" Parcels that are not wholly assessed: {unknown:,}." * bool(unknown)
