"""The units that users may write, and the size of each in SI units."""

import re
from collections.abc import Iterable

from hazardmap.errors import nearest, suggest

HOUR_S = 3600.0
DAY_S = 86400.0
YEAR_S = 365.25 * DAY_S
INCH_M = 0.0254
FOOT_M = 0.3048
HECTARE_M2 = 1e4
SQUARE_MILE_M2 = 2589988.110336
CUBIC_YARD_M3 = 0.764554857984
MPH_M_S = 0.44704
PSF_PA = 47.880259

CUSTOMARY = frozenset({"in", "ft", "ft2", "acre", "mi2", "yd3"})  # the US units that results are written in
_LENGTH = {"m": 1.0, "mm": 1e-3, "cm": 1e-2, "km": 1e3, "in": INCH_M, "ft": FOOT_M, "us_ft": 1200 / 3937}
_TIME = {"s": 1.0, "min": 60.0, "h": HOUR_S, "d": DAY_S, "yr": YEAR_S}
KINDS: dict[str, dict[str, float]] = {
    "length": {**_LENGTH, "tenth_mm": 1e-4, "hundredth_in": INCH_M / 100},
    "area": {"m2": 1.0, "ha": HECTARE_M2, "km2": 1e6, "acre": 4046.8564224, "mi2": SQUARE_MILE_M2, "ft2": FOOT_M**2},
    "volume": {"m3": 1.0, "yd3": CUBIC_YARD_M3, "ft3": FOOT_M**3, "acre_ft": 1233.48183754752},
    "time": _TIME,
    "speed": {
        **{f"{a}_{b}": x / _TIME[b] for a, x in {**_LENGTH, "um": 1e-6}.items() for b in ("s", "min", "h", "d")},
        "mph": MPH_M_S,
        "kn": 0.514444,
    },
    "stress": {"pa": 1.0, "kpa": 1e3, "mpa": 1e6, "kn_m2": 1e3, "psf": PSF_PA, "psi": 6894.757},
    "force": {"n": 1.0, "kn": 1e3, "mn": 1e6, "kip": 4448.2216, "lbf": 4.4482216},
    "unit weight": {"n_m3": 1.0, "kn_m3": 1e3, "pcf": 157.08746},
    "density": {"kg_m3": 1.0, "g_cm3": 1e3, "t_m3": 1e3},
    "discharge": {"m3_s": 1.0, "l_s": 1e-3, "cfs": FOOT_M**3},
    "diffusivity": {"m2_s": 1.0, "cm2_s": 1e-4, "m2_h": 1 / HOUR_S, "m2_d": 1 / DAY_S, "ft2_s": FOOT_M**2},
    "viscosity": {"pa_s": 1.0},
    "angle": {"deg": 1.0, "rad": 57.29577951308232},
    "ratio": {"1": 1.0, "%": 0.01, "fraction": 1.0, "m3_m3": 1.0, "cm3_cm3": 1.0},
}
# The units that advice lists. It lists several, since only the user can know which is true.
USUAL = {
    "length": ("m", "cm", "mm", "ft", "in"),
    "area": ("m2", "ha", "km2", "ft2", "acre"),
    "volume": ("m3", "yd3", "ft3"),
    "time": ("min", "h", "days", "years"),
    "speed": ("m_s", "um_s", "mm_h", "cm_h", "m_day", "in_h"),
    "stress": ("kpa", "pa", "psf", "psi"),
    "force": ("kn", "mn", "kip"),
    "unit weight": ("kn_m3", "pcf"),
    "density": ("kg_m3", "g_cm3"),
    "discharge": ("m3_s", "cfs"),
    "diffusivity": ("m2_s", "cm2_s", "m2_h"),
    "angle": ("deg", "rad"),
}
_SPELLINGS = {
    **dict.fromkeys(("metre", "metres", "meter", "meters"), "m"),
    **dict.fromkeys(("millimetre", "millimetres", "millimeter", "millimeters"), "mm"),
    **dict.fromkeys(("centimetre", "centimetres", "centimeter", "centimeters"), "cm"),
    **dict.fromkeys(("foot", "feet", "international_foot"), "ft"),
    **dict.fromkeys(("us_survey_foot", "us_survey_feet", "ftus", "foot_us"), "us_ft"),
    **dict.fromkeys(("inch", "inches"), "in"),
    **dict.fromkeys(("hr", "hour", "hours"), "h"),
    **dict.fromkeys(("day", "days"), "d"),
    **dict.fromkeys(("year", "years"), "yr"),
    **dict.fromkeys(("degree", "degrees", "°"), "deg"),
    **{
        "sec": "s",
        "acres": "acre",
        "hectares": "ha",
        "knots": "kn",
        "sq_mi": "mi2",
        "sq_ft": "ft2",
        "sqft": "ft2",
        "sq_m": "m2",
        "sqm": "m2",
        "cu_yd": "yd3",
        "cy": "yd3",
    },
}
_SYMBOLS = str.maketrans({"²": "2", "³": "3", "µ": "u", "μ": "u", "^": None})


def spelled(unit: str) -> str:
    """Return a unit as `KINDS` spells it: 'mm/hr' becomes 'mm_h'."""
    text = re.sub(r"[\s/.·*-]+", "_", unit.lower().translate(_SYMBOLS).strip()).strip("_")
    text = re.sub(r"_(s|h|hr|d|day)_1$", r"_\1", text.replace("_per_", "_"))  # as in "m s-1"
    text = re.sub(r"^(um|mm|cm|m|in|ft)p?(s|hr|h|day|d)$", r"\1_\2", text) if text != "mph" else text  # as in "mmhr"
    return _SPELLINGS.get(text) or "_".join(_SPELLINGS.get(part, part) for part in text.split("_"))


def factor(unit: str, kind: str) -> float:
    """Return the size of one `unit` in SI units, or in degrees for an angle.

    `kind` is a key of `KINDS`, such as "length". A unit that is not of that kind raises ValueError.
    """
    try:
        return KINDS[kind][spelled(unit)]
    except KeyError:
        choices = USUAL.get(kind, KINDS[kind])  # never the nearest spelling, which is another size
        raise ValueError(f"unknown {kind} unit '{unit}'. Give its true one, such as {either(choices)}.") from None


def either(choices: Iterable[str]) -> str:
    """Choices as a message lists them: 'm, cm or ft'."""
    *others, last = choices
    return f"{', '.join(others)} or {last}" if others else last


def split(name: str) -> tuple[str, str, str] | None:
    """The stem of a plain name such as ks_mm_h, the unit that it ends in and that unit's kind, if it has one."""
    parts = name.split("_")
    for at in range(1, len(parts)):
        unit = spelled("_".join(parts[at:]))
        if kind := next((kind for kind in USUAL if unit in KINDS[kind]), None):
            return "_".join(parts[:at]), "_".join(parts[at:]), kind
    return None


def suggest_name(name: str, choices: Iterable[str]) -> str:
    """Offer the nearest key or column, as `suggest` does, but never in another unit than the user's own."""
    names, typed = list(choices), split(name)
    by_stem = {own[0]: own for own in map(split, names) if own}
    near = nearest(typed[0], by_stem) if typed else None
    if typed and near and by_stem[near][2] == typed[2]:
        return f"Did you mean '{near}_{typed[1]}'?"
    if (near := nearest(name, names)) and (own := split(near)):
        return f"Did you mean '{near}'? It must end in the value's own unit, such as {either(USUAL[own[2]])}."
    return suggest(name, names)
