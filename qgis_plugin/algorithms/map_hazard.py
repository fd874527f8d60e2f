"""Map hazard: from layers to a project file, which is then run."""

from __future__ import annotations

import re
from typing import Any

from qgis import core

from .. import project_file, results
from ..compat import ANY_SHAPE, LINES, POLYGONS
from ..layers import Inputs
from ..process import Failure
from .base import AS_STATED, RAIN_UNITS
from .mapping import ONLY_HELP, Mapping

LEGENDS = (AS_STATED, "nlcd", "worldcover", "corine", "corine_grid")


class MapHazard(Mapping):
    NAME, TITLE = "map", "Map hazard"
    HELP = (
        "Maps the probability of shallow landslides, how often they come, and where their debris goes. Only the DEM "
        "is needed. Layers are used as they stand, with their filter, assigned CRS and unsaved edits.\n"
        "<b>Soils</b> may have texture, depth_m, ks_m_s, friction_deg, cohesion_kpa and root_kpa, or the same in "
        "other units. <b>Cover</b> polygons may have root_kpa, surcharge_kpa and canopy.\n"
        "<b>Rain</b> is a frequency table, a station record, or one storm by the hour. Without it, the storms are "
        "western Washington's.\n"
        "<b>Erosion</b> (yearly_erosion_mm) sets how often slopes slide. The default suits a slowly eroding range. In "
        "a young one it is 0.2 to 2, and without it every yearly figure is too low.\n"
        "<b>Structures</b> have a kind: basin (capacity_m3), barrier (resistance_kn) or bank (height_m, width_m). "
        "<b>Places</b> may have people.\n"
        "<b>Harvest units</b> give a scenario to set against the standing forest, and a summary by unit. They may "
        "have cut_year or years_since, and removed (0 to 1).\n"
        "<b>Forest roads</b> add the slides of their fills, cuts and drains. They may have name, width_m and "
        "construction.\n"
        f"{ONLY_HELP}\n"
        f"A project file that repeats the run is saved in the output folder, under {project_file.RUNS}."
    )
    KEYS = {"--erosion-mm": "EROSION"}

    def initAlgorithm(self, config: Any = None) -> None:
        self.add_dem()
        self.add_layer("SOILS", "Soil polygons", POLYGONS)
        self.add_raster("COVER_RASTER", "Cover, as a raster of classes")
        self.add_layer("COVER", "Cover, as polygons", POLYGONS)
        self.add_file("RAIN", "Rain: a frequency table, a record or one storm")
        self.add_choice("RAIN_UNIT", "Unit of that rain", RAIN_UNITS)
        self.add_number("LIFE", "Design life (years)", 10, whole=True)
        self.add_number("EROSION", "Long-term erosion of rock, if not 0.08 (mm a year)")
        self.add_layer("CHANNELS", "Debris channels", LINES)
        self.add_layer("STRUCTURES", "Structures: basins, barriers and banks", ANY_SHAPE)
        self.add_layer("PLACES", "Places and roads at risk", ANY_SHAPE)
        self.add_layer("HARVEST", "Harvest units", POLYGONS)
        self.add_number("YEARS_SINCE", "Years after the cut, for units with no date", 5, whole=True)
        self.add_number("YEAR", "Year to map, for units with a cut_year", whole=True)
        self.add_only()
        self.add_load()
        self.add_text("TITLE", "Title", advanced=True)
        self.add_layer("AREA", "Map only within", POLYGONS, advanced=True)
        self.add_number("STREAM_AREA", "Area that drains to a channel head, if not 5 (ha)", advanced=True)
        self.add_file("SURVEY", "Soil survey: a SSURGO download", advanced=True)
        self.add_file("SOIL_TABLE", "Soil table: a corrected soils.csv", advanced=True)
        self.add_choice("LEGEND", "Classes of the cover raster", LEGENDS, advanced=True)
        self.add_text("STORM", "One storm instead: its depth, as 150 mm or 6 in", advanced=True)
        self.add_number("STORM_HOURS", "Length of that storm (hours)", advanced=True)
        self.add_layer("ROADS", "Forest roads, as a source of slides", LINES, advanced=True)
        self.add_units("metric", advanced=True)
        self.add(core.QgsProcessingParameterFolderDestination("OUT", "Output folder"))
        self.add_outputs()

    def work(self) -> dict[str, Any]:
        out = self.path("OUT")
        with project_file.new_folder(out) as folder:
            inputs = self.inputs(folder, results.files(out, "run.json"))
            keys = {
                "title": self.text("TITLE"),
                "out": "../..",
                "units": self.units(),
                "dem": self.dem(inputs),
                "terrain": {"stream_area_ha": self.number("STREAM_AREA")},
                "soils": self._soils(inputs),
                "storm": self._storm(inputs),
                "land": {"cover": self._cover(inputs), "roads": inputs.vector("ROADS")},
                "channels": {
                    "lines": inputs.vector("CHANNELS"),
                    "structures": inputs.vector("STRUCTURES"),
                    "exposures": inputs.vector("PLACES"),
                },
                "area": {"polygons": inputs.vector("AREA")},
            }
            return self.map(project_file.write(folder, keys | self._harvest(inputs)), out)

    def _soils(self, inputs: Inputs) -> dict[str, Any]:
        return self.soils(inputs) | {"table": inputs.file("SOIL_TABLE"), "yearly_erosion_mm": self.number("EROSION")}

    def _cover(self, inputs: Inputs) -> dict[str, Any] | None:
        polygons, raster = inputs.vector("COVER"), inputs.raster("COVER_RASTER")
        if polygons and raster:
            raise Failure("The cover is given twice. Choose the raster or the polygons, and leave the other empty.")
        return raster | {"legend": self.choice("LEGEND")} if raster else polygons

    def _storm(self, inputs: Inputs) -> dict[str, Any]:
        keys: dict[str, Any] = {"life_years": self.number("LIFE")} | self.rain(inputs)
        depth, hours = self.text("STORM"), self.number("STORM_HOURS")
        if depth or hours is not None:
            if not re.search(r"\d\s*[A-Za-z]", depth):
                raise Failure("One storm needs its depth, with a unit. Type it as 150 mm or 6 in.")
            if "event" in keys:
                raise Failure("The rain file is one storm already. Leave out either the file or the storm's depth.")
            keys["event"] = {"name": f"a storm of {depth}", "depth_mm": depth, "duration_h": hours}
        return keys

    def _harvest(self, inputs: Inputs) -> dict[str, Any]:
        if not self.values.get("HARVEST"):
            return {}
        layer, year, after = inputs.layer("HARVEST"), self.number("YEAR"), self.number("YEARS_SINCE") or 0
        # Only the first ten letters are compared, since a Shapefile cuts column names to that length.
        columns = {re.sub(r"[\W_]+", "_", name.strip().lower())[:10] for name in layer.fields().names()}
        has_age, has_date = "years_sinc" in columns, bool(columns & {"cut_year", "year"})
        if has_date and not has_age and year is None:
            raise Failure(f"'{layer.name()}' gives the year of each cut. Fill in 'Year to map' as well.")
        if has_date or has_age:
            name, units = f"Harvest, in {year}" if year else "Harvest", inputs.vector("HARVEST")
        else:
            name, units = f"Harvest, year {after:g}", inputs.vector("HARVEST", {"years_since": after})
        return {
            "scenarios": [{"name": name, "year": year, "harvest": units}],
            "summaries": [{"name": "Harvest units", **(units or {})}],
        }
