"""Run by QGIS's own Python: docs/timber-sale.md, step by step, in the folder $SESSION. Writes seen.json there."""

import json
import os
import sys
from pathlib import Path
from unittest import mock

HERE = Path(os.environ["SESSION"])
sys.path.insert(0, os.environ["SESSION_CODE"])

import desktop  # noqa: E402
from qgis import core, utils  # noqa: E402

SALE, seen = HERE / "timber_sale", {}
OUT, project = SALE / "plan", core.QgsProject.instance


def layer(name):
    (found,) = project().mapLayersByName(name)
    return found


def choose(text):
    next(each for each in utils.plugins["hazardmap_qgis"].actions if each.text() == text).trigger()


def look(picture):
    """Draw the canvas, and list the layers that show in it."""
    shown = project().layerTreeRoot().checkedLayers()
    desktop.picture(shown, layer("dem").extent(), layer("dem").crs(), (900, 900)).save(str(HERE / picture))
    return [each.name() for each in shown]


def plan(step, given):
    done = desktop.run_in_dialog("sale", **given)
    assert done["worked"], done["log"]
    seen[step] = done | {"shown": look(f"{step}.png"), "record": json.loads((OUT / "run.json").read_text())}
    seen[step]["invalid"] = [each.name() for each in project().mapLayers().values() if not each.isValid()]


def exported(name, file):
    """Export, Save Features As."""
    options = core.QgsVectorFileWriter.SaveVectorOptions()
    core.QgsVectorFileWriter.writeAsVectorFormatV3(layer(name), str(SALE / file), project().transformContext(), options)
    copy = project().addMapLayer(core.QgsVectorLayer(str(SALE / file), Path(file).stem), False)
    project().layerTreeRoot().insertLayer(0, copy)
    copy.startEditing()
    return copy


def load_the_sample():
    with mock.patch("hazardmap_qgis.sample.QFileDialog") as dialog:
        dialog.getExistingDirectory.return_value = str(HERE)
        choose("Load the sample timber sale…")
    desktop.wait(desktop.bar)
    utils.iface.mapCanvas().setDestinationCrs(project().crs())  # as the desktop program does
    seen["sample"] = look("sample.png")
    names = {"DEM": "dem", "HARVEST": "units", "STREAMS": "streams", "TARGETS": "houses", "ROADS": "roads"}
    layers = {field: layer(name).id() for field, name in (names | {"NEW_ROADS": "spur"}).items()}
    return layers | {"STREAM_COLUMN": "type", "STREAM_TYPES": "F", "OUT": str(OUT)}


def click_the_house():
    tool, house = utils.plugins["hazardmap_qgis"].tools[1], next(layer("houses").getFeatures()).geometry()

    def answer(picture):
        held = desktop.held(OUT / "threats")
        desktop.wait(lambda: tool.job is None)
        shown = look(picture)
        return {
            "held": held,
            "panel": tool.panel.toPlainText(),
            "shown": shown,
            "style": layer(shown[0]).renderer().type(),
        }

    choose("Slopes that threaten a place")
    utils.iface.mapCanvas().setExtent(house.boundingBox().buffered(100))
    desktop.click(*house.asPoint())
    seen["house"] = answer("house.png")
    mine = project().addMapLayer(core.QgsVectorLayer(str(OUT / "threats/threats.gpkg"), "my threats"))
    tool.scenario.setCurrentText("Layout A")
    tool.scenario.activated.emit(tool.scenario.currentIndex())
    seen["house_after_cut"] = answer("house_after_cut.png") | {"mine": mine.featureCount()}
    project().removeMapLayer(mine.id())


def draw_a_second_layout():
    """On a scratch layer with no columns: the eastern half of Unit 1, and Unit 2 without its headwall."""
    scratch = project().addMapLayer(core.QgsVectorLayer("Polygon?crs=EPSG:32610", "second", "memory"), False)
    project().layerTreeRoot().insertLayer(0, scratch)
    for unit, (west, east) in zip(layer("units").getFeatures(), ((310, 600), (700, 920))):  # noqa: B905
        part = unit.geometry().clipped(core.QgsRectangle(300_000 + west, 4_900_000, 300_000 + east, 4_902_000))
        desktop.drawn(scratch, part.asWkt())
    return scratch.id()


def edit_leave_areas():
    mine = exported("Leave areas: Layout A", "my_leave.gpkg")
    mine.deleteFeature(min(mine.getFeatures(), key=lambda each: each.geometry().area()).id())
    headwall = next(layer("Candidate landforms, and slope").getFeatures("landform = 'headwall'"))
    desktop.drawn(mine, headwall.geometry().convexHull().asWkt()).commitChanges()
    return mine.id()


def rate_a_hollow():
    mine = exported("Level 1 map units: hazard", "my_units.gpkg")
    unit = next(layer("units").getFeatures()).geometry()
    hollow = next(each for each in mine.getFeatures("unit = 'hollow'") if each.geometry().intersects(unit))
    hollow["rating"], hollow["reason"] = "very high", "Fresh cracks and a seep at its head"
    assert mine.updateFeature(hollow) and mine.commitChanges()
    return mine.id()


def off_the_tutorial(given):
    """Fields that are refused, a DEM alone, and roads in Map hazard."""
    faults = {"type": {"STREAM_TYPES": "Q"}, "years": {"INVENTORY": given["TARGETS"]}}
    seen["faults"] = {name: desktop.run("sale", **given | each)["error"] for name, each in faults.items()}
    seen["bare"] = desktop.run("sale", DEM=str(HERE / "small.tif"), Z_UNIT=1, UNITS=0, OUT=str(HERE / "bare"))
    roads = {"DEM": given["DEM"], "CELL": 12, "ROADS": given["ROADS"], "UNITS": 1, "ONLY": ["roads"]}
    seen["roads"] = desktop.run("map", **roads, OUT=str(HERE / "roads"))


def main():
    desktop.install(HERE / "hazardmap_qgis.zip")
    given = load_the_sample()
    plan("first", given)
    seen["opens"] = desktop.press("Sheet of Layout A") + desktop.press("Forestry report")
    click_the_house()
    plan("compared", given | {"HARVEST_B": draw_a_second_layout()})
    plan("final", given | {"LEAVE": edit_leave_areas(), "MAP_UNITS": rate_a_hollow()})
    seen["sheet"] = desktop.run("sheet", FOLDER=str(OUT), LAYER=11, OUT=str(SALE / "sale.png"))
    off_the_tutorial(given)


desktop.play(main, HERE, seen)
