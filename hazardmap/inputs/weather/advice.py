"""Reword the readers' advice about a project file, for a file that is given to a command."""

import re

from hazardmap.gis.dates import ORDER_FLAG_FIX

_FOR_COMMANDS = (
    (r"Set date_order = .*", f"{ORDER_FLAG_FIX}."),
    (r"Set precipitation_unit = .*", "Give its true unit with --rain-unit (mm, cm, m, in, tenth_mm or mm/h)."),
    (r"Set temperature_unit = .*", "Put the unit in the heading, as in temp_c or temp_f, or remove the column."),
    (r"Set wind_unit = .*", "Put the unit in the heading, as in wind_m_s or wind_km_h, or remove the column."),
    (r"set columns = \{ cumulative_precipitation [^}]*\}", "head it cumulative_rain, with its unit"),
    (r"set columns = \{ precipitation_increment [^}]*\}", "head it precipitation_increment, with its unit"),
    (r"set columns = \{ temperature .*", "head it temp_c or temp_f."),
    (
        r"Name (?:the right )?one (?:under \[storm|beside its path).*",
        "Keep one column of it, headed precipitation or temperature, with its unit.",
    ),
    (r"(?:, or name|; for the others, set| Unless you converted) .*(?:\[storm|columns =|project).*", "."),
    (r" or `columns` under \[storm[\w.]*\]| or beside its path| beside its path|, or others named in `columns`", ""),
    (r" under \[storm.event.rain\]|; snow = false[^.]*|(?:temperature|wind)_unit, or ", ""),
    (r"; one storm's total is depth_mm .*| Give it as table = .*", "."),
    (r"as the project says", "as --rain-unit says"),
    (r"precipitation_unit", "--rain-unit"),
    (r"(?<=\w)\.\.$", "."),
)


def for_commands(message: str) -> str:
    """A reader's message, with flags and headings in place of the keys of a project file."""
    for pattern, advice in _FOR_COMMANDS:
        message = re.sub(pattern, advice, message)
    return message
