"""The screening rule, in words."""

from hazardmap.project.schema import ScreeningSettings
from hazardmap.report.words import as_percent, in_full
from hazardmap.stages.slides.screening import Breaks


def rule(settings: ScreeningSettings, breaks: Breaks | None = None, rate_period: str = "a year") -> str:
    small = (
        "Slopes steeper than their soil's friction angle are at least moderate. "
        f"A patch under {settings.smallest_ha:g} ha grows over lower ground, or joins higher; none is lowered."
    )
    if settings.pf_breaks:
        lowered = (
            "Delivery is ignored.",
            "Ground that would not deliver to a stream is rated one step lower.",
            "Ground that would not deliver to a stream is rated low.",
        )
        moderate, high = (as_percent(f"{each:g}") for each in settings.pf_breaks)
        return (
            f"High where the susceptibility (Pf) is {high} or more, moderate from {moderate}, otherwise low. "
            f"{lowered[settings.step_down]} {small}"
        )
    what = f"the chance in {rate_period} of a slide" + " that reaches a stream or the map's edge" * bool(
        settings.step_down
    )
    if not breaks:
        return f"Ground is rated by {what}. {small}"
    moderate, high = (f"1 in {in_full(1 / each)}" if each else "0" for each in breaks)
    return f"High where {what} is {high} or more, moderate from {moderate}, otherwise low. {small}"
