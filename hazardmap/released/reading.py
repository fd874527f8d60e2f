"""Helpers for reading files that no reader calls any more."""

from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path
from typing import Annotated

from pydantic import Field

from hazardmap.errors import InputError, Notes
from hazardmap.gis.sources import opened
from hazardmap.gis.table_files import Rows, contents, readings_of

Positive = Annotated[float, Field(gt=0)]
NotNegative = Annotated[float, Field(ge=0)]


def is_raster(path: Path) -> bool:
    """Whether the file can be opened as a raster."""
    with suppress(InputError), opened(path, path):
        return True
    return False


def readings(path: Path, notes: Notes) -> Iterable[Rows]:
    """The candidate readings of a file as rows: one per sheet of a workbook, or one per likely separator of a text."""
    return readings_of(contents(path, notes))
