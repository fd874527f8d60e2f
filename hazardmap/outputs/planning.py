"""The screening rule, in words."""

from hazardmap.project.schema import ScreeningSettings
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
        moderate, high = settings.pf_breaks
        return (
            f"High where micro Pf is {high:g} or more, moderate from {moderate:g}, otherwise low. "
            f"{lowered[settings.step_down]} {small}"
        )
    what = f"the chance in {rate_period} of a slide" + " that reaches a stream or the map's edge" * bool(
        settings.step_down
    )
    if not breaks:
        return f"Ground is rated by {what}. {small}"
    return f"High where {what} is {breaks[1]:g} or more, moderate from {breaks[0]:g}, otherwise low. {small}"
