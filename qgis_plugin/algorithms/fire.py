"""Debris flows after a fire."""

from __future__ import annotations

from typing import Any

from qgis import core

from .. import project_file, results
from ..compat import ANY_SHAPE, POLYGONS
from ..layers import Inputs
from ..process import Failure
from .base import AS_STATED, RAIN_UNITS, Algorithm

SEVERITIES = (AS_STATED, "low", "moderate", "high")
VOLUME_MODELS = ("regional", "gartner", "gartner_long_term")
_RECORD = "fire.json"


class Fire(Algorithm):
    NAME, TITLE = "fire", "Debris flows after a fire"
    HELP = (
        "Maps the debris flows that runoff starts on burned land, and gives the rain at which to warn the places "
        "below. It needs the DEM, and at least one of the dNBR, the severity and the perimeter.\n"
        "<b>dNBR</b> may be times 1000 or not. <b>Severity</b> is BARC, MTBS or soil burn severity; its polygons need "
        "a column named severity. A <b>perimeter</b> with no severity is taken as high, which is the worst case.\n"
        "<b>Places</b> may have people. <b>Structures</b> have a kind: basin (capacity_m3), barrier (resistance_kn) "
        "or bank (height_m, width_m).\n"
        "For <b>a fire that has not happened yet</b>, choose its severity under the advanced parameters. It burns "
        "the perimeter, or else the whole DEM.\n"
        "<b>KF</b> is the soil's erodibility in US customary units, from 0 to 0.69; its polygons need a column named "
        "kf or kffact. Without it, KF comes from the soils or their survey, or else is assumed.\n"
        "The log gives the answers and the warnings. The bar above the map says when to warn, and opens the sheet. "
        "Use another output folder than a hazard map's."
    )

    def tags(self) -> list[str]:
        return [*super().tags(), "wildfire", "post-fire", "burn", "dnbr"]

    def initAlgorithm(self, config: Any = None) -> None:
        self.add_dem()
        self.add_raster("DNBR", "dNBR")
        self.add_raster("SEVERITY_RASTER", "Burn severity, as a raster of classes")
        self.add_layer("SEVERITY", "Burn severity, as polygons", POLYGONS)
        self.add_layer("PERIMETER", "Perimeter of the burn", POLYGONS)
        self.add_layer("PLACES", "Places and roads at risk", ANY_SHAPE)
        self.add_layer("STRUCTURES", "Structures: basins, barriers and banks", ANY_SHAPE)
        self.add_load()
        self.add_choice("SEVERITY_CLASS", "Severity of a fire that has not happened yet", SEVERITIES, advanced=True)
        self.add_number("STORM_MM_H", "Storm to map (mm/h for 15 minutes)", 40, advanced=True)
        self.add_number("YEARS_SINCE", "Years since the fire, if it is not fresh", advanced=True)
        self.add_number("KF", "The soil's KF, as one number", advanced=True)
        self.add_raster("KF_RASTER", "The soil's KF, as a raster", advanced=True)
        self.add_layer("KF_POLYGONS", "The soil's KF, as polygons", POLYGONS, advanced=True)
        self.add_layer("SOILS", "Soil polygons, for their KF", POLYGONS, advanced=True)
        self.add_file("SURVEY", "Soil survey, for its KF: a SSURGO download", advanced=True)
        self.add_choice("VOLUME_MODEL", "Volume model", VOLUME_MODELS, advanced=True)
        self.add_file("RAIN", "Rain: a frequency table or a record", advanced=True)
        self.add_choice("RAIN_UNIT", "Unit of that rain", RAIN_UNITS, advanced=True)
        self.add_text("TITLE", "Title", advanced=True)
        self.add_out()
        self.addOutput(core.QgsProcessingOutputFile("SHEET", "Sheet to print"))
        self.addOutput(core.QgsProcessingOutputVectorLayer("CHANNELS", "Hazard in each channel"))
        self.addOutput(core.QgsProcessingOutputRasterLayer("IMPACT", "Chance of being reached"))
        self.addOutput(core.QgsProcessingOutputNumber("WARN_MM_H", "Rain at which to warn (mm/h for 15 minutes)"))
        self.addOutput(core.QgsProcessingOutputFile("PROJECT_FILE", "Project file that repeats the run"))

    def work(self) -> dict[str, Any]:
        out = self.path("OUT")
        with project_file.new_folder(out) as folder:
            inputs = self.inputs(folder, results.files(out, _RECORD))
            keys = {
                "title": self.text("TITLE"),
                "dem": self.dem(inputs),
                "land": {"burns": self._burn(inputs)},
                "fire": {"kf": self._kf(inputs), "volume_model": self.choice("VOLUME_MODEL")},
                "soils": self.soils(inputs),
                "channels": {"exposures": inputs.vector("PLACES"), "structures": inputs.vector("STRUCTURES")},
            }
            storm: dict[str, Any] = {"storm_mm_h": self.number("STORM_MM_H")}
            if rain := inputs.file("RAIN"):
                storm |= {"rain": rain, "rain_unit": self.choice("RAIN_UNIT")}
            typed = " ".join(f'--{name.replace("_", "-")} "{value}"' for name, value in storm.items() if value)
            saved = project_file.write(folder, keys, f"hazardmap fire {project_file.NAME} --out ../.. {typed}")
            self.feedback.setProgressText("Reading the inputs")
            with self.replacing(out, _RECORD):
                self.hazardmap("fire", saved, out=out, json=True, **storm)
        self.load(results.load, out)
        record, sheet = results.record(out, _RECORD), out / "sheet.pdf"
        self._log(record)
        self.announce(_when_to_warn(record), record["warnings"], {"Sheet": sheet, "Folder": out})
        return {
            "OUT": str(out),
            "SHEET": str(sheet),
            "CHANNELS": str(out / "fire_channels.gpkg"),
            "IMPACT": str(out / "impact.tif"),
            "WARN_MM_H": record["first_threshold_15min_mm_h"],
            "PROJECT_FILE": str(saved),
        }

    def _burn(self, inputs: Inputs) -> dict[str, Any]:
        dnbr, classes = (inputs.raster(name, has_nodata_key=True) for name in ("DNBR", "SEVERITY_RASTER"))
        polygons, word = inputs.vector("SEVERITY"), self.choice("SEVERITY_CLASS")
        if polygons and classes:
            raise Failure("The severity is given twice. Choose the raster or the polygons, and leave the other empty.")
        if word and (dnbr or classes):
            raise Failure(
                "The burn's rasters give its severity. Clear them, or set 'Severity of a fire that has not happened "
                f"yet' back to '{AS_STATED}'."
            )
        if polygons and self.values.get("PERIMETER"):
            self.warnings.append("The perimeter is not used, since the polygons of severity outline the burn.")
        outline = polygons or inputs.vector("PERIMETER") or {}
        if not (outline or dnbr or classes or word):
            raise Failure(
                "Choose the burn's dNBR, severity or perimeter. For a fire that has not happened yet, choose its "
                "severity under the advanced parameters."
            )
        years = self.number("YEARS_SINCE") or 0
        return outline | {"dnbr": dnbr, "severity": classes, "severity_class": word, "years_since": years}

    def _kf(self, inputs: Inputs) -> float | dict[str, Any] | None:
        raster = inputs.raster("KF_RASTER", has_nodata_key=True)
        if raster and raster.get("nodata"):
            raise Failure("The KF raster has a nodata value that was added in QGIS. Export it, and use that file.")
        given = [each for each in (self.number("KF"), raster, inputs.vector("KF_POLYGONS")) if each is not None]
        if len(given) > 1:
            raise Failure("KF is given more than once. Keep its number, raster or polygons, and clear the others.")
        return given[0] if given else None

    def _log(self, record: dict[str, Any]) -> None:
        """Log what was assumed, and then the answers."""
        if self.number("YEARS_SINCE") is None:
            self.feedback.pushInfo("Assumed: The burn is taken as fresh, unless its polygons have years_since.")
        self.log_assumed(record)
        self.log_answers(record)


def _when_to_warn(record: dict[str, Any]) -> str:
    """The answer for the message bar's one line. If there is a threshold, the first sentence gives it."""
    answer = str(record["answers"]["When to warn"])
    return f"{answer.partition('. ')[0].rstrip('.')}." if record["first_threshold_15min_mm_h"] else answer
