"""The planning zones at the real sites, as a Markdown table: python benchmarks/planning.py DATA."""

import sys
import tempfile
import warnings
from pathlib import Path

import geopandas as gpd
import numpy as np
import shapely

import hazardmap


def slides_at(data, site, crs):
    """A point in each mapped slide, or None if the site has none."""
    if not (file := data / site / "landslides.gpkg").exists():
        return None
    slides = gpd.read_file(file).to_crs(crs)
    return slides[slides["landslide"] == 1 if "landslide" in slides else slice(None)].representative_point().values


def figures(data, site, out, has_soils=True, cell_m=None):
    """Map a site, and return its zones' shares of the land and of the slides, and their outlines per km²."""
    soils = data / site / "soils.gpkg"
    given = {"soils": soils} if has_soils and soils.exists() else {}
    record = hazardmap.Site(dem={"path": data / site / "dem.tif", "cell_m": cell_m}, **given).write(out, "planning")
    zones, summary = gpd.read_file(out / "planning_zones.gpkg"), record["summary"]
    by_label = {label: own.geometry.values for label, own in zones.groupby("label")}
    slides, sources = slides_at(data, site, zones.crs), by_label["source"]

    def held(label):
        return np.nan if slides is None else shapely.intersects(shapely.multipolygons(by_label[label]), slides).mean()

    return {
        **{label: ha / summary["hectares"] for label, ha in summary["planning"]["hectares"].items()},
        "outlines": (len(sources) + shapely.get_num_interior_rings(sources).sum()) / summary["hectares"] * 100,
        "expected": 1 - summary["planning"]["slides_outside_source_zones"],
        "mapped": held("source"),
        "mapped_in_any": held("runout, low"),
    }


def main(data, work):
    cases = {
        "Ecuador, its illustrative soil": ("ecuador", True, None),
        "Ecuador, default soil": ("ecuador", False, None),
        "The same, on 20 m cells": ("ecuador", False, 20),
        "The same, on 30 m cells": ("ecuador", False, 30),
        "Scottsburg": ("scottsburg", True, None),
        "Arenosa, its soils": ("arenosa", True, None),
        "Coweeta": ("coweeta", True, None),
    }
    print(
        "| Site | Land in sources | Expected slides in them | Mapped slides in them | Their outlines per km² ", end=""
    )
    print("| Land in high runout | In moderate or high | In any zone | Mapped slides in any |\n" + "|---" * 9 + "|")
    for name, (site, has_soils, cell_m) in cases.items():
        found = figures(data, site, work / name, has_soils, cell_m)
        keys = "source", "expected", "mapped", "runout, high", "runout, moderate", "runout, low", "mapped_in_any"
        cells = ["–" if np.isnan(found[key]) else f"{found[key]:.1%}" for key in keys]
        print("|", " | ".join([name, *cells[:3], f"{found['outlines']:.0f}", *cells[3:]]), "|")


if __name__ == "__main__":
    warnings.simplefilter("ignore", hazardmap.HazardWarning)
    with tempfile.TemporaryDirectory() as folder:
        main(Path(sys.argv[1]), Path(folder))
