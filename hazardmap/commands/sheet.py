"""`hazardmap sheet`: print any main layer or scenario of a finished run, at any scale and paper size."""

import math
from pathlib import Path

from hazardmap.engine.files import write_whole
from hazardmap.engine.folder import Folder
from hazardmap.errors import InputError, Notes
from hazardmap.products import require
from hazardmap.project.base import checked
from hazardmap.project.schema import SheetSettings
from hazardmap.report import sheet


def print_sheet(
    folder: Path,
    path: Path,
    scale: int | None,
    paper: str,
    centre: tuple[float, float] | None,
    layer: str = "",
    scenario: str | None = None,
) -> Notes:
    if path.suffix.lower() not in (".pdf", ".png", ""):
        raise InputError(f"{path}: a sheet is a PDF or a PNG. Give a name that ends in .pdf or .png.")
    given = {"paper": paper} | ({} if scale is None else {"scale": scale})
    settings, record, notes = checked(SheetSettings, given, "the options", Path()), Folder(folder).results(), Notes()
    require(record, "sheet", folder, "be printed")
    subject = sheet.subject_of(folder, record, layer, scenario)

    def write(part: Path) -> None:
        if not sheet.write(folder, part, record, scale and settings.scale, settings.paper, centre, subject, notes):
            west, south, east, north = record["summary"]["bounds"]
            if centre:
                raise InputError(
                    f"{folder}: --centre is off the map. Give X from {west:.0f} to {east:.0f} and Y from {south:.0f} "
                    f"to {north:.0f}, in {record['grid']['crs']}."
                )
            most = "the one page of a PNG" if path.suffix.lower() == ".png" else f"{sheet.MOST_PAGES} pages"
            fits = math.ceil(max(east - west, north - south) * record["grid"]["unit_m"] / 160) * 1000
            raise InputError(
                f"{folder}: the map needs more than {most}. Give --centre X Y on the map, larger paper, or a smaller "
                f"scale: --scale {fits} fits one A4 page."
            )

    write_whole(path, write)
    return notes
