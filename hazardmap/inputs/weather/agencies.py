"""The codes that national weather services use as headings, with the units that their formats define."""

from collections.abc import Mapping
from pathlib import Path
from typing import NamedTuple

from hazardmap.gis import text
from hazardmap.gis.tables import Table
from hazardmap.inputs.weather.columns import role_of


class Agency(NamedTuple):
    name: str
    marks: str  # the plain names of columns that together show the format
    columns: dict[str, str]  # each key of `columns`, and the names that the format may give that column
    dry: str | None = None  # what it writes for a trace or for no rain, other than zero


AGENCIES = (
    Agency(
        "the Deutscher Wetterdienst",
        "stations_id mess_datum",
        {"precip_mm": "rsk rs r1 rws_10 rs_05 rs_01", "temp_c": "tmk", "wind_m_s": "fm"},
    ),
    Agency(
        "Météo-France",
        "num_poste nom_usuel",
        {"precip_mm": "rr rr1", "temp_c": "tm t", "tmax_c": "tx", "tmin_c": "tn", "wind_m_s": "ffm ff"},
    ),
    Agency(
        "MeteoSwiss",
        "",
        {"precip_mm": "rre150d0 rka150d0 rre150h0 rre150z0", "temp_c": "tre200d0 tre200h0 tre200s0"},
    ),
    Agency(
        "KNMI",
        "stn yyyymmdd",
        {"precip_tenth_mm": "rh rd", "temp_tenth_c": "tg t", "wind_tenth_m_s": "fg fh", "hour": "hh"},
        "-1",
    ),
    Agency("ECA&D", "souid q_rr", {"precip_tenth_mm": "rr", "quality_flag": "q_rr"}),
    Agency("the Korea Meteorological Administration", "지점 일시", {"precip_mm": "일강수량_mm 강수량_mm"}, ""),
    Agency("the Japan Meteorological Agency", "年月日", {"precip_mm": "降水量の合計_mm"}, "--"),
    Agency("the Japan Meteorological Agency", "年月日時", {"precip_mm": "降水量_mm"}, "--"),
)


def recognised(table: Table, mapping: Mapping[str, str]) -> dict[str, str]:
    """The project's `columns`, and those of the agency whose format the table has. Its code for no rain becomes 0."""
    for agency in AGENCIES:
        present = {key: [n for n in names.split() if n in table.columns] for key, names in agency.columns.items()}
        own = {key: names[0] for key, names in present.items() if names}
        rain = next((name for key, name in own.items() if role_of(key) == "rain"), None)
        if not rain or not table.columns.keys() >= set(agency.marks.split()):
            continue
        if agency.dry is not None:
            table.columns[rain] = ["0" if str(cell).strip() == agency.dry else cell for cell in table.columns[rain]]
        taken = {text.plain_name(heading) for heading in mapping.values()}
        roles = {role_of(name) or name for name in map(text.plain_name, mapping)}
        roles |= {"mean", "max", "min", "wind"} if "rain" in roles else set()
        added = {key: name for key, name in own.items() if name not in taken and (role_of(key) or key) not in roles}
        if "rain" not in roles:
            dry = f", and {f'{agency.dry!r}' if agency.dry else 'a blank'} is no rain" * (agency.dry is not None)
            table.notes.default(f"{Path(table.name).name} has the format of {agency.name}, which sets its units{dry}.")
        return {**added, **mapping}
    return dict(mapping)
