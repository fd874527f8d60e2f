"""Map hazard: from layers to a project file, which is then run."""

from __future__ import annotations

import re
from typing import Any

from .. import project_file, results
from ..compat import ANY_SHAPE, LINES, POLYGONS
from ..layers import Inputs
from ..process import Failure
from .base import AS_STATED, RAIN_UNITS
from .mapping import ONLY_HELP, Mapping

LEGENDS = (
    AS_STATED,
    "nlcd",
    "worldcover",
    "corine",
    "corine_grid",
    "cgls_lc100",
    "esa_cci",
    "esri",
    "dynamic_world",
    "globeland30",
    "modis_igbp",
    "landfire_evc",
)


class MapHazard(Mapping):
    NAME, TITLE = "map", "Map hazard"
    HELP = (
        "Maps where shallow landslides start, how often, and where their debris goes, and draws planning zones. Only "
        "the DEM is needed. Layers are used as they stand, with their filter, assigned CRS and unsaved edits.\n"
        "<b>Places</b> may have people. Each of them, and each <b>parcel</b>, gets its zone and keeps its own columns. "
        "Harvests, burns, mapped slides and structures are under the advanced parameters.\n"
        "<b>Soils</b> may have texture, depth_m, ks_m_s, friction_deg, cohesion_kpa and root_kpa, or the same in "
        "other units. <b>Cover</b> polygons may have root_kpa, surcharge_kpa and canopy.\n"
        "<b>Rain</b> is a frequency table, a station record, or one storm by the hour. Without it, the storms are "
        "western Washington's.\n"
        "<b>Erosion</b> (yearly_erosion_mm) sets how often slopes slide. The default suits a slowly eroding range. In "
        "a young one it is 0.2 to 2, and without it every yearly figure is too low.\n"
        "<b>Structures</b> have a kind: basin (capacity_m3), barrier (resistance_kn) or bank (height_m, width_m).\n"
        "A <b>burn</b> is part of the land that is mapped. An <b>inventory</b> sets how often slopes slide, in place "
        "of the erosion, and needs its span of years.\n"
        "<b>Harvest units</b> give a scenario to set against the standing forest, and a summary by unit. They may "
        "have cut_year or years_since, and removed (0 to 1).\n"
        "<b>Forest roads</b> add the slides of their fills, cuts and drains. They may have name, width_m and "
        "construction.\n"
        f"{ONLY_HELP}\n"
        f"A project file that repeats the run is saved in the output folder, under {project_file.RUNS}."
    )
    KEYS = {"--erosion-mm": "EROSION", "`people`": "PEOPLE", "`years`": "INVENTORY_YEARS"}

    def initAlgorithm(self, config: Any = None) -> None:
        self.add_dem(is_unit_advanced=True)
        self.add_layer("SOILS", "Soil polygons", POLYGONS)
        self.add_file("RAIN", "Rain: a frequency table, a record or one storm")
        self.add_layer("PLACES", "Places and roads at risk", ANY_SHAPE)
        self.add_layer("PARCELS", "Parcels", ANY_SHAPE)
        self.add_layer("MORE_PLACES", "More places or roads, in another layer", ANY_SHAPE, advanced=True)
        self.add_number("PEOPLE", "People in each place that has no figure of its own", advanced=True)
        self.add_layer("CHANNELS", "Debris channels", LINES, advanced=True)
        self.add_layer("STRUCTURES", "Structures: basins, barriers and banks", ANY_SHAPE, advanced=True)
        self.add_layer("HARVEST", "Harvest units", POLYGONS, advanced=True)
        self.add_number("YEARS_SINCE", "Years after the cut, for units with no date", 5, whole=True, advanced=True)
        self.add_number("YEAR", "Year to map, for units with a cut_year", whole=True, advanced=True)
        self.add_layer("BURN", "Burn: its perimeter, or polygons of severity", POLYGONS, advanced=True)
        self.add_raster("DNBR", "Burn: its dNBR", advanced=True)
        self.add_raster("SEVERITY_RASTER", "Burn: its severity, as a raster of classes", advanced=True)
        self.add_number("BURN_YEARS", "Years since the burn", 0, advanced=True)
        self.add_layer("INVENTORY", "Inventory of mapped slides", ANY_SHAPE, advanced=True)
        self.add_number("INVENTORY_YEARS", "Years in which those slides happened", advanced=True)
        self.add_layer("INVENTORY_WITHIN", "Ground that was searched for them, if not all", POLYGONS, advanced=True)
        self.add_number("EROSION", "Long-term erosion of rock, if not 0.08 (mm a year)", advanced=True)
        self.add_raster("COVER_RASTER", "Cover, as a raster of classes", advanced=True)
        self.add_layer("COVER", "Cover, as polygons", POLYGONS, advanced=True)
        self.add_choice("RAIN_UNIT", "Unit of the rain", RAIN_UNITS, advanced=True)
        self.add_number("LIFE", "Design life (years)", 10, whole=True, advanced=True)
        self.add_only(advanced=True)
        self.add_load(advanced=True)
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
        self.add_out()
        self.add_outputs()

    def work(self) -> dict[str, Any]:
        out = self.path("OUT")
        with project_file.new_folder(out) as folder:
            inputs = self.inputs(folder, results.files(out, "run.json"))
            places = [each for name in ("PLACES", "MORE_PLACES") if (each := inputs.vector(name))]
            keys = {
                "title": self.text("TITLE"),
                "out": "../..",
                "units": self.units(),
                "dem": self.dem(inputs),
                "terrain": {"stream_area_ha": self.number("STREAM_AREA")},
                "soils": self._soils(inputs),
                "storm": self._storm(inputs),
                "land": {"cover": self._cover(inputs), "roads": inputs.vector("ROADS"), "burns": self._burn(inputs)},
                "inventory": self._inventory(inputs),
                "channels": {
                    "lines": inputs.vector("CHANNELS"),
                    "structures": inputs.vector("STRUCTURES"),
                    "exposures": places[0] if len(places) == 1 else places,
                    "people": self.number("PEOPLE"),
                },
                "planning": {"parcels": inputs.vector("PARCELS")},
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

    def _burn(self, inputs: Inputs) -> dict[str, Any] | None:
        polygons = inputs.vector("BURN")
        rasters = {"dnbr": inputs.raster("DNBR", True), "severity": inputs.raster("SEVERITY_RASTER", True)}
        if not (polygons or any(rasters.values())):
            return None
        return (polygons or {}) | rasters | {"years_since": self.number("BURN_YEARS")}

    def _inventory(self, inputs: Inputs) -> dict[str, Any] | None:
        if not (slides := inputs.vector("INVENTORY")):
            return None
        return slides | {"years": self.number("INVENTORY_YEARS"), "within": inputs.vector("INVENTORY_WITHIN")}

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
