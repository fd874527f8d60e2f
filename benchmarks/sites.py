"""Every map's AUC at every site with mapped slides, as a Markdown table: python benchmarks/sites.py DATA."""

import sys
import tempfile
from pathlib import Path

import geopandas as gpd

import hazardmap

MAPS = ("micro", "rate", "macro", "slope", "sinmap", "shalstab")


def settings(data, site, soils=True, **more):
    given = {"path": data / site / "soils.gpkg"} if soils and (data / site / "soils.gpkg").exists() else {}
    return {"dem": {"path": data / site / "dem.tif"}, "soils": given, **more}


def arenosa_as_it_was(data, work):
    """The settings for Arenosa with its depth raster and its storm of 1990."""
    given = settings(data, "arenosa", storm={"event": {"name": "1990", "rain": data / "arenosa/rain.csv"}})
    given["soils"]["rasters"] = {"depth_m": data / "arenosa/soil_depth.tif"}
    return given


def cases(data, work):
    slides = {site: data / site / "landslides.gpkg" for site in ("ecuador", "scottsburg", "arenosa")}
    scars = gpd.read_file(slides["arenosa"])
    scars.set_geometry(scars.translate(-10, 20)).to_file(work / "moved.gpkg")
    yield "Ecuador, its illustrative soil", settings(data, "ecuador"), slides["ecuador"]
    yield "Ecuador, default soil", settings(data, "ecuador", False), slides["ecuador"]
    yield "Scottsburg, default soil", settings(data, "scottsburg"), slides["scottsburg"]
    yield "Arenosa, default soil", settings(data, "arenosa", False), slides["arenosa"]
    yield "Arenosa, its soils", settings(data, "arenosa"), slides["arenosa"]
    yield "Arenosa, its soils, depths and storm", arenosa_as_it_was(data, work), slides["arenosa"]
    yield "The same, scars moved 22 m", arenosa_as_it_was(data, work), work / "moved.gpkg"
    yield "Olivares, default soil", settings(data, "olivares"), data / "olivares/sources.gpkg"


def score(given, slides, out):
    """Map a site with the settings `given`, and return the run's record and its scores against the mapped slides."""
    record = hazardmap.run(out=out, settings=given)
    return record, hazardmap.validate(out, slides)


def main(data, work):
    print("| Site | Slides | Micro | Its interval | Rate | Macro | Slope | SINMAP | SHALSTAB | Micro's lead on slope |")
    print("|---" * 10 + "|")
    for name, given, slides in cases(data, work):
        _, scores = score(given, slides, work / "out")
        micro, *rest = (f"{scores[f'auc_{each}']:.3f}" for each in MAPS)
        spans = [scores["auc_interval"]["micro"], scores["micro_lead_interval"]["slope"]]
        interval, lead = (f"{low:.2f} to {high:.2f}".replace("-", "−") for low, high in spans)
        print("|", " | ".join([name, str(scores["slides"]), micro, interval, *rest, lead]), "|")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        main(Path(sys.argv[1]), Path(folder))
