"""Run by QGIS's own Python: a user's day with the plugin, on the files in $SESSION. Writes seen.json there."""

import json
import os
import runpy
import sys
from pathlib import Path

HERE = Path(os.environ["SESSION"])
sys.path.insert(0, os.environ["SESSION_CODE"])

import desktop  # noqa: E402
from desktop import drawn, held, run  # noqa: E402
from qgis import core, utils  # noqa: E402
from qgis.PyQt.QtCore import QDate  # noqa: E402

OUT, UTM, seen = HERE / 'maps "é" & co', "EPSG:32610", {}


def project():
    return core.QgsProject.instance()


def opened(file, name=None):
    kind = core.QgsRasterLayer if str(file).endswith(".tif") else core.QgsVectorLayer
    return project().addMapLayer(kind(str(HERE / file), name or Path(file).stem))


def state():
    root = project().layerTreeRoot()
    return {
        "top": [node.name() for node in root.children()],
        "layers": desktop.listed(root),
        "registered": len(project().mapLayers()),
        "invalid": [each.name() for each in project().mapLayers().values() if not each.isValid()],
        "runs": sorted(each.name for each in (OUT / "qgis_runs").iterdir()),
        "created": json.loads((OUT / "run.json").read_text())["created"],
    }


def layers_as_they_stand():
    dem, soils, places, units = (opened(each) for each in ("dem.tif", "soils.gpkg", "places.gpkg", "units.gpkg"))
    dem.setCrs(core.QgsCoordinateReferenceSystem(UTM))
    soils.setSubsetString("name <> 'filtered out'")
    drawn(places, "Point (500392 5199450)", fid="Autogenerate", name="unsaved", people=2)
    units.selectByExpression("name = 'selected'")
    structures = opened("structures.gpkg")
    structures.setCrs(core.QgsCoordinateReferenceSystem(UTM))
    channels = opened("channels.gpkg|layername=creeks", "creeks")
    channels.selectAll()
    return {
        "DEM": dem.id(),
        "Z_UNIT": 1,
        "SOILS": soils.id(),
        "COVER": str(HERE / "cover.gpkg"),
        "RAIN": str(HERE / "rain.csv"),
        "RAIN_UNIT": 1,
        "CHANNELS": channels.id(),
        "STRUCTURES": structures.id(),
        "PLACES": places.id(),
        "HARVEST": core.QgsProcessingFeatureSourceDefinition(units.id(), True),
        "TITLE": (HERE / "title.txt").read_text(),
        "OUT": str(OUT),
    }


def compared_with_its_project(folder, picture):
    own = core.QgsProject()
    assert own.read(str(folder / "hazardmap.qgz"))
    (group,) = [each for each in project().layerTreeRoot().findGroups() if each.name().endswith(f"({folder.name})")]
    view = (own.mapLayersByName("Hillshade")[0].extent(), own.crs())
    pairs = zip(group.findLayers(), own.layerTreeRoot().findLayers())  # noqa: B905
    unlike = [a.name() for a, b in pairs if desktop.picture([a.layer()], *view) != desktop.picture([b.layer()], *view)]
    desktop.picture(group.checkedLayers(), *view).save(str(HERE / picture))
    styles = {"loaded": desktop.listed(group), "own": desktop.listed(own.layerTreeRoot()), "unlike": unlike}
    own.clear()
    return styles


def explain():
    plugin, canvas = utils.plugins["hazardmap_qgis"], utils.iface.mapCanvas()
    degrees = core.QgsCoordinateReferenceSystem("EPSG:4326")
    move = core.QgsCoordinateTransform(core.QgsCoordinateReferenceSystem(UTM), degrees, project())
    project().setCrs(degrees)
    canvas.setDestinationCrs(degrees)
    next(each for each in plugin.actions if each.text() == "Explain a pixel").trigger()
    for name, x, y in (("pixel", 500_205, 5_199_795), ("off_map", 499_000, 5_199_795)):
        canvas.setExtent(move.transformBoundingBox(core.QgsRectangle(x - 50, y - 50, x + 50, y + 50)))
        desktop.click(*move.transform(x, y))
        desktop.wait(lambda: plugin.tools[0].job is None)
        seen[name] = plugin.tools[0].panel.toPlainText()


def size_a_basin():
    """Click the creek above the houses; then give prices, and then ask for a barrier."""
    plugin, canvas = utils.plugins["hazardmap_qgis"], utils.iface.mapCanvas()
    tool, seen["sized"] = plugin.tools[2], {}
    move = core.QgsCoordinateTransform(core.QgsCoordinateReferenceSystem(UTM), project().crs(), project())

    def note(name):
        desktop.wait(lambda: tool.job is None)
        seen["sized"][name] = {"panel": tool.panel.toPlainText(), "record": (OUT / "design/design.json").read_text()}

    next(each for each in plugin.actions if each.text() == "Size a basin or barrier").trigger()
    canvas.setExtent(move.transformBoundingBox(core.QgsRectangle(500_340, 5_199_530, 500_440, 5_199_630)))
    desktop.click(*move.transform(500_390, 5_199_580))
    note("basin")
    tool.boxes["cost-per-m3"].setValue(30)
    tool.boxes["value-of-life"].setValue(1e7)
    tool.again.click()
    note("priced")
    tool.dock.resize(520, 1100)
    tool.dock.grab().save(str(HERE / "design_panel.png"))
    tool.kind.setCurrentText("barrier")
    tool.kind.activated.emit(1)
    note("barrier")


def again(given):
    """Over results that are loaded, with a layer of the user's own from the same folder."""
    mine = opened(OUT / "micro_pf.tif", "my copy")
    mine.renderer().setOpacity(0.25)
    seen["before"], seen["held_before"] = state(), held(OUT)

    def cancel(feedback, stage):
        if stage.startswith("Terrain"):
            seen["held_during"] = held(OUT)
            feedback.cancel()

    seen["cancelled"] = run("map", cancel, **given | {"LIFE": 50}) | state()
    seen["failed"] = run("map", **given | {"RAIN_UNIT": 0}) | state()
    bare = project().addMapLayer(core.QgsVectorLayer(f"Point?crs={UTM}", "my basin", "memory"))
    seen["no_kind"] = run("map", **given | {"STRUCTURES": drawn(bare, "Point (500390 5199500)").id()})
    bare.rollBack()
    project().removeMapLayer(bare.id())
    seen["repeated"] = run("project", PROJECT=seen["map"]["outputs"]["PROJECT_FILE"]) | state()
    seen["my_opacity"] = mine.renderer().opacity()


def only_pf(given):
    arguments = {"DEM": given["DEM"], "Z_UNIT": given["Z_UNIT"], "ONLY": ["pf"], "OUT": str(HERE / "only pf")}
    seen["only_pf"] = run("map", **arguments) | state()


def county(given):
    """Parcels, two layers of places, a burn and an inventory, with the user's polygons drawn as outlines on top."""
    algorithm = core.QgsApplication.processingRegistry().algorithmById("hazardmap:map")
    is_advanced = sys.modules["hazardmap_qgis"].compat.ADVANCED
    seen["first_dialog"] = [x.name() for x in algorithm.parameterDefinitions() if not x.flags() & is_advanced]
    lots = opened("burn.gpkg|layername=patches", "lots")
    lots.renderer().setSymbol(core.QgsFillSymbol.createSimple({"style": "no"}))
    files = {"PLACES": "places.gpkg", "MORE_PLACES": "slides.gpkg", "INVENTORY": "slides.gpkg"}
    files |= {"BURN": "burn.gpkg|layername=perimeter", "SEVERITY_RASTER": "barc_classes.tif", "OUT": "county"}
    arguments = {name: str(HERE / file) for name, file in files.items()}
    arguments |= {"DEM": given["DEM"], "Z_UNIT": 1, "PARCELS": lots.id(), "PEOPLE": 2.5, "BURN_YEARS": 1}
    seen["no_span"] = run("map", **arguments)
    seen["county"] = run("map", INVENTORY_YEARS=50, **arguments) | state()
    (group,) = [each for each in project().layerTreeRoot().findGroups() if each.name().endswith("(county)")]
    seen["maps_on"] = []
    for name in ("Where debris goes", "Where slides start", "Planning zones"):
        next(
            x for x in group.findGroup("Maps (one at a time)").children() if x.name() == name
        ).setItemVisibilityChecked(True)
        maps = group.findGroup("Maps (one at a time)").findLayers()
        seen["maps_on"].append([each.name() for each in maps if each.isVisible()])
    project().removeMapLayer(lots.id())
    project().layerTreeRoot().removeChildNode(group)


def others(given):
    scratch = project().addMapLayer(core.QgsVectorLayer(f"Point?crs={UTM}&field=volume_m3:double", "drawn", "memory"))
    drawn(scratch, "Point (500200 5199800)", volume_m3=750)
    seen["runout"] = run("runout", DEM=given["DEM"], SOURCES=scratch.id(), OUT=str(HERE / "runout")) | state()
    slides = opened("slides.gpkg")
    slides.setSubsetString("fid <= 40")
    seen["validate"] = run("validate", FOLDER=str(OUT), LANDSLIDES=slides.id(), CALIBRATE=True) | state()
    sheet = {"LAYER": 5, "SCENARIO": "Harvest, year 5", "SCALE": 2000, "PAPER": 3, "OUT": str(HERE / "sheet.pdf")}
    seen["sheet"] = run("sheet", FOLDER=str(OUT), CENTRE="-122.995,46.95 [EPSG:4326]", **sheet)


def forecast_state(folder=OUT / "forecast"):
    groups = [each for each in project().layerTreeRoot().findGroups() if each.name().startswith("Forecast")]
    layers = [node.layer() for group in groups for node in group.findLayers()]
    return state() | {
        "groups": [each.name() for each in groups],
        "shown": {Path(each.source()).relative_to(folder).name: each.renderer().type() for each in layers},
        "chance": max(each["chance"] or 0 for each in layers[-1].getFeatures()),
        "record": json.loads((folder / "forecast.json").read_text()),
    }


def forecasts(given):
    """On the map that is loaded; then over those layers, with mixed places; then on a DEM alone."""
    members = [str(HERE / f"{name}, é.csv") for name in ("low", "high")]
    seen["forecast"] = desktop.run_in_dialog("forecast", RAIN=members)
    assert seen["forecast"]["worked"], seen["forecast"]["log"]
    seen["forecast"] |= forecast_state()
    seen["forecast_held"] = held(OUT / "forecast")

    def look(feedback, stage):
        seen["forecast_held_during"] = held(OUT / "forecast")

    mixed = {"PROJECT": str(HERE / "mixed.toml"), "RAIN": members[:1], "OUT": str(OUT / "forecast")}
    seen["bad_start"] = run("forecast", START="soon", **mixed) | forecast_state()
    later = {"START": "2009-01-01 06:00", "PAST": str(HERE / "record.csv")}
    seen["next_forecast"] = run("forecast", look, **mixed, **later) | forecast_state()
    shade = core.QgsRasterLayer(str(OUT / "hillshade.tif"))
    drawn_layers = [*project().layerTreeRoot().children()[0].checkedLayers(), shade]
    desktop.picture(drawn_layers, shade.extent(), shade.crs()).save(str(HERE / "forecast.png"))
    seen["names_in_log"] = desktop.run_in_dialog("forecast", **mixed | {"OUT": str(HERE / "named")})["log"]
    seen["two_sites"] = run("forecast", DEM=given["DEM"], **mixed)
    bare = {name: given[name] for name in ("DEM", "Z_UNIT", "SOILS")} | {"RAIN": members, "OUT": str(HERE / "bare")}
    seen["bare_forecast"] = run("forecast", **bare) | forecast_state(HERE / "bare")


def replays(given):
    """With slides in a scratch table that has no shapes, and then in a file."""
    table = project().addMapLayer(core.QgsVectorLayer("None?field=seen on:date", "diary", "memory"))
    for day in (HERE / "dated.csv").read_text().split()[1:]:
        drawn(table, "", **{"seen on": QDate.fromString(day, "dd/MM/yyyy")})
    both = {"PROJECT": str(HERE / "mixed.toml"), "RAIN": str(HERE / "record.csv")}
    seen["replay"] = run("replay", LANDSLIDES=table.id(), DATE_COLUMN="seen on", SAVE_LEVEL=True, **both)
    from_file = {"SLIDE_TABLE": str(HERE / "dated.csv"), "DATE_ORDER": 1, "OUT": str(HERE / "replayed")}
    seen["replay_of_file"] = run("replay", **from_file, **both)


def fire(**parameters):
    return with_fire_record(run("fire", **parameters))


def with_fire_record(done):
    assert done["worked"], done
    return done | state() | {"record": json.loads(Path(done["outputs"]["OUT"], "fire.json").read_text())}


def fires(given):
    """From rasters in the real dialog; then from polygons, over those results; then a fire yet to come."""
    site = {"DEM": given["DEM"], "Z_UNIT": given["Z_UNIT"], "OUT": str(HERE / "fire é")}
    dnbr, classes, kf = (opened(f"{name}.tif") for name in ("dnbr", "barc", "kf"))
    dnbr.setCrs(core.QgsCoordinateReferenceSystem(UTM))
    classes.dataProvider().setUserNoDataValue(1, [core.QgsRasterRange(9, 9)])
    perimeter = opened("burn.gpkg|layername=perimeter", "perimeter")
    rasters = {"DNBR": dnbr.id(), "SEVERITY_RASTER": classes.id(), "PERIMETER": perimeter.id()}
    below = {name: given[name] for name in ("PLACES", "STRUCTURES")}
    seen["fire"] = with_fire_record(desktop.run_in_dialog("fire", **site, **rasters, **below))
    seen["fire_opens"] = desktop.press("Sheet")
    seen["fire_styles"] = compared_with_its_project(HERE / "fire é", "fire.png")

    patches = opened("burn.gpkg|layername=patches", "patches")
    patches.setSubsetString("severity <> 'low'")
    soil = project().addMapLayer(core.QgsVectorLayer(f"Polygon?crs={UTM}&field=kf:double", "drawn KF", "memory"))
    drawn(soil, dnbr.extent().asWktPolygon(), kf=0.15)
    polygons = {"SEVERITY": patches.id(), "PERIMETER": perimeter.id(), "KF_POLYGONS": soil.id()}
    storm = {"STORM_MM_H": 24.5, "RAIN": str(HERE / "bursts, é.csv"), "RAIN_UNIT": 1}
    seen["fire_again"] = fire(**site, **polygons, **storm, YEARS_SINCE=1.5, VOLUME_MODEL=1, TITLE="Ridge Fire")

    kf.dataProvider().setUserNoDataValue(1, [core.QgsRasterRange(0, 0)])
    faults = {
        "no_burn": {},
        "two_severities": rasters | polygons,
        "word_and_raster": rasters | {"SEVERITY_CLASS": 1},
        "two_kfs": polygons | {"KF": 0.2},
        "kf_nodata": rasters | {"KF_RASTER": kf.id()},
        "no_column": rasters | {"KF_POLYGONS": patches.id()},
        "storm": rasters | {"STORM_MM_H": 900},
        "recovered": rasters | {"YEARS_SINCE": 30},
        "maps_folder": rasters | {"OUT": str(OUT)},
    }
    seen["bad_fires"] = {name: run("fire", **site | each) | state() for name, each in faults.items()}
    kf.dataProvider().setUserNoDataValue(1, [])

    to_come = site | {"SEVERITY_CLASS": 2, "LOAD": False}
    sources = {"number": {"KF": 0.2}, "raster": {"KF_RASTER": kf.id()}, "soils": {"SOILS": str(HERE / "kf_soils.gpkg")}}
    seen["fires_to_come"] = {name: fire(**to_come | each | {"OUT": str(HERE / name)}) for name, each in sources.items()}


def stand_in(given):
    """A program in hazardmap's place, which reports progress and starts a child of its own."""
    settings, environment = core.QgsSettings(), sys.modules["hazardmap_qgis.environment"]
    settings.setValue(environment.SETTING, str(HERE / "stand_in/hazardmap"))
    os.environ.update(PYTHONHOME="/qgis", GDAL_DATA="/qgis", OSGEO4W_ROOT="/qgis", PATH="/qgis/bin:/usr/bin:/bin")
    seen["stand_in"] = run(
        "map", lambda feedback, text: text == "Last" and feedback.cancel(), DEM=given["DEM"], OUT=str(HERE / "none")
    )
    for name in ("PYTHONHOME", "GDAL_DATA", "OSGEO4W_ROOT"):
        del os.environ[name]
    settings.remove(environment.SETTING)


def set_up(given):
    environment = sys.modules["hazardmap_qgis.environment"]
    Path(environment.__file__).with_name("origin.json").unlink()
    seen["missing"] = run("map", DEM=given["DEM"], OUT=str(HERE / "none"))
    dialog, seen["set_up"] = sys.modules["hazardmap_qgis.setup_dialog"].open_setup(), []
    for source in ("hazardmap", HERE / "hazardmap-9-py3-none-any.whl", HERE / "hazardmap-8-py3-none-any.whl"):
        dialog.source.setText(str(source))
        dialog.install.click()
        desktop.wait(lambda: dialog.job is None)
        made = [str(each) for each in environment.home().glob("*")]
        seen["set_up"].append({"status": dialog.status.text(), "found": environment.find(), "made": made})


def script():
    import processing

    project().clear()
    dem, soils = opened("dem.tif"), opened("wrong_crs_soils.gpkg")
    for layer in (dem, soils):
        layer.setCrs(core.QgsCoordinateReferenceSystem(UTM))
    algorithm = runpy.run_path(str(HERE / "hazardmap_processing.py"))["Hazardmap"]().create()
    given = {"DEM": dem.id(), "SOILS": soils.id(), "OUT": str(HERE / "script")}
    processing.runAndLoadResults(algorithm, given, feedback=core.QgsProcessingFeedback())
    loaded = [each for each in project().layerTreeRoot().layerOrder() if each not in (dem, soils)]
    seen["script"] = [[each.name(), each.renderer().type(), each.crs().authid()] for each in loaded]


def main():
    desktop.install(HERE / "hazardmap_qgis.zip")
    registry = core.QgsApplication.processingRegistry()
    seen["algorithms"] = sorted(each.id() for each in registry.providerById("hazardmap").algorithms())
    given = layers_as_they_stand()
    seen["map"] = run("map", **given)
    assert seen["map"]["worked"], seen["map"]["error"]
    seen["map"] |= state() | {"record": json.loads((OUT / "run.json").read_text())}
    seen["styles"] = compared_with_its_project(OUT, "canvas.png")
    explain()
    size_a_basin()
    for step in (again, others, forecasts, replays, only_pf, county, fires, stand_in, set_up):
        step(given)
    for layer in project().mapLayers().values():
        if layer.isEditable():
            layer.rollBack()
    script()
    seen["unloaded"] = utils.unloadPlugin("hazardmap_qgis") and registry.providerById("hazardmap") is None
    seen["imported"] = [name for name in sys.modules if name.split(".")[0] in ("hazardmap", "numba")]


desktop.play(main, HERE, seen)
