"""The land-cover products that have a packaged legend, and how to tell which one a raster is."""

import re
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import NamedTuple

import pyproj

from hazardmap.errors import InputError, Notes
from hazardmap.gis import packed
from hazardmap.gis.lookup import RasterBand
from hazardmap.inputs.bands import listed


class CoverProduct(NamedTuple):
    title: str
    in_file_name: str  # a pattern
    cell_m: float | None = None  # None if its codes are too common ever to show which product a raster is
    cells_per_degree: int | None = None  # if it is published in degrees
    no_class: tuple[int, ...] = ()  # its own codes for cloud or unclassified ground


# Where the codes fit several, and nothing else tells them apart, the first is the likeliest.
PRODUCTS = {
    "nlcd": CoverProduct("NLCD", r"nlcd", 30),
    "worldcover": CoverProduct("ESA WorldCover", r"world_?cover", 10, 12_000),
    "corine": CoverProduct("CORINE", r"corine|(^|_)clc_?\d*(_|$)", 100, no_class=(990, 995)),
    "cgls_lc100": CoverProduct("Copernicus LC100", r"lc100|cgls", 110, 1008),
    "esa_cci": CoverProduct("ESA CCI", r"esa_?cci|c3s_lc|lccs", 300, 360),
    "corine_grid": CoverProduct("CORINE grid code", r"u\d{4}_clc\d{4}", no_class=(49, 50)),
    "esri": CoverProduct("Esri 10 m", r"io_lulc", no_class=(10,)),
    "dynamic_world": CoverProduct("Dynamic World", r"dynamic_?world"),
    "globeland30": CoverProduct("GlobeLand30", r"globe_?land|\d{4}lc030"),
    "modis_igbp": CoverProduct("MODIS IGBP", r"lc_type1|igbp"),
    "landfire_evc": CoverProduct("LANDFIRE vegetation cover", r"(^|_)evc(_|$)"),
}
_DEGREE_M = 111_000


def _named(band: RasterBand, fitting: Sequence[str]) -> list[str]:
    """Those of the `fitting` products that the file's name mentions, or the name of a file packed with it."""
    files = [band.path, *map(Path, packed.sources(band.path))]
    names = [re.sub(r"[\W_]+", "_", file.name.lower()) for file in files]
    return [each for each in fitting if any(re.search(PRODUCTS[each].in_file_name, name) for name in names)]


def identify(band: RasterBand, codes: Sequence[int], shows_forest: Mapping[str, bool], notes: Notes) -> str:
    """The product that a raster is, or else an InputError that asks for it.

    `shows_forest` has each product whose legend holds all the `codes`, and says whether any of them is then forest.
    """
    file, fitting, crs = band.path.name, list(shows_forest), pyproj.CRS(band.crs)
    cell = abs(band.transform.e)
    cell_m = cell * (_DEGREE_M if crs.is_geographic else crs.axis_info[0].unit_conversion_factor)
    on_own_cells = [
        name for name in fitting if crs.is_geographic and abs(cell * (PRODUCTS[name].cells_per_degree or 0) - 1) < 0.005
    ]
    distinctive = [name for name in fitting if PRODUCTS[name].cell_m]
    for shown, why in (
        (_named(band, fitting), "which its name mentions"),
        (on_own_cells, "which has its classes and its size of cell"),
        (distinctive if len(fitting) == 1 else [], "the only legend that has all of its classes"),
    ):
        if len(shown) == 1:
            notes.default(f"{file} was read as {PRODUCTS[shown[0]].title}, {why}.")
            return shown[0]
    of_this_size = [name for name in distinctive if 0.7 < cell_m / (PRODUCTS[name].cell_m or 1) < 1.4]
    likeliest = distinctive[0] if distinctive and distinctive[0] in (of_this_size or distinctive) else None
    hides_forest = likeliest and any(shows_forest.values()) and not shows_forest[likeliest]
    # Any raster may count its classes from 1. The code 50 is unclassified ground there, and a class in other products.
    counts_from_one = "corine_grid" in fitting and 50 not in codes
    if likeliest and not counts_from_one and (likeliest in of_this_size or not hides_forest):
        others = " or ".join(PRODUCTS[name].title for name in fitting if name != likeliest)
        notes.warn(
            f"{file} was taken for {PRODUCTS[likeliest].title}. It could also be {others}, where the same codes mean "
            "other cover. Say which with `legend` beside its path."
        )
        return likeliest
    choices = ", ".join(f'"{name}"' for name in PRODUCTS)
    raise InputError(
        f"{band.path}, legend: its classes ({listed(codes)}) do not show which product it is. Look that up where you "
        f"got it, and give it as `legend` beside its path: one of {choices}. For any other, give table = "
        '"classes.csv", with the columns code, root_kpa and canopy.'
    )
