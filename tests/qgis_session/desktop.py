"""Imported by QGIS's own Python. A window for the plugin where there is no desktop program, and ways to work it."""

import json
import os
import sys
import time
import traceback
from pathlib import Path
from unittest import mock

from qgis import core, gui, utils
from qgis.PyQt import QtCore, QtGui, QtWidgets


class Window:
    """As much of QGIS's interface as the plugin and its installer use, made of QGIS's real widgets."""

    def __init__(self):
        self.window, self.canvas, self.bar = QtWidgets.QMainWindow(), gui.QgsMapCanvas(), gui.QgsMessageBar()
        self.window.setCentralWidget(self.canvas)
        self.window.resize(1000, 700)
        self.window.show()
        self.menu = self.window.menuBar().addMenu("Plugins")
        self.mainWindow, self.mapCanvas, self.messageBar = (
            (lambda: self.window),
            (lambda: self.canvas),
            (lambda: self.bar),
        )
        self.addPluginToMenu = lambda name, action: self.menu.addAction(action)
        self.removePluginMenu = lambda name, action: self.menu.removeAction(action)
        self.pluginManagerInterface = self.layerTreeView = lambda: mock.Mock(currentNode=lambda: None)
        self.browserModel = self.activeLayer = lambda: None
        for name in ("addToolBar", "addDockWidget", "removeDockWidget"):
            setattr(self, name, getattr(self.window, name))


def start(profile):
    """Does what the desktop program would have, unless this is the desktop program."""
    if utils.iface:
        return None
    application = core.QgsApplication([], True, str(profile))
    application.initQgis()
    QtCore.QCoreApplication.setOrganizationName("test")
    QtCore.QSettings.setDefaultFormat(QtCore.QSettings.Format.IniFormat)
    QtCore.QSettings.setPath(QtCore.QSettings.Format.IniFormat, QtCore.QSettings.Scope.UserScope, str(profile))
    shipped, own = os.path.join(application.pkgDataPath(), "python"), os.path.join(profile, "python", "plugins")
    os.makedirs(own)
    sys.path[:0] = [own, shipped, os.path.join(shipped, "plugins")]
    utils.plugin_paths, utils.home_plugin_path, utils.HOME_PLUGIN_PATH = [own], own, own
    import processing.gui.Postprocessing  # noqa: F401  (before there is an interface, of which it would ask too much)

    processing.core.Processing.Processing.initialize()
    utils.iface = Window()
    return application


def install(path):
    """What the plugin manager's Install from ZIP calls."""
    import pyplugin_installer

    pyplugin_installer.instance().installFromZipFile(str(path))


def wait(is_done, seconds=300):
    end = time.monotonic() + seconds
    while not is_done():
        assert time.monotonic() < end, "QGIS waited in vain"
        QtCore.QCoreApplication.processEvents()
        time.sleep(0.01)
    QtCore.QCoreApplication.processEvents()


class Feedback(core.QgsProcessingFeedback):
    def __init__(self, on_stage):
        super().__init__(False)
        self.stages, self.percents, self.warnings, self.errors, self.on_stage = [], [], [], [], on_stage
        self.log = []
        self.progressChanged.connect(self.percents.append, QtCore.Qt.ConnectionType.DirectConnection)

    def setProgressText(self, text):
        self.stages.append(text)
        self.on_stage(self, text)

    def pushWarning(self, text):
        self.warnings.append(text)
        self.log.append(["warning", text])

    def pushInfo(self, text):
        self.log.append(["info", text])

    def reportError(self, text, fatal=False):
        self.errors.append(text)


def run(name, on_stage=lambda feedback, text: None, **parameters):
    """In the background, as the dialog runs it."""
    algorithm, ended = core.QgsApplication.processingRegistry().createAlgorithmById(f"hazardmap:{name}"), []
    context, feedback = core.QgsProcessingContext(), Feedback(on_stage)
    context.setProject(core.QgsProject.instance())
    context.setInvalidGeometryCheck(core.QgsFeatureRequest.InvalidGeometryCheck.GeometryAbortOnInvalid)
    is_fit, why = algorithm.checkParameterValues(parameters, context)
    assert is_fit, why
    utils.iface.messageBar().clearWidgets()
    task = core.QgsProcessingAlgRunnerTask(algorithm, parameters, context, feedback)
    task.executed.connect(lambda worked, outputs: ended.append({"worked": worked, "outputs": outputs}))
    core.QgsApplication.taskManager().addTask(task)
    wait(lambda: ended)
    heard = {key: getattr(feedback, key) for key in ("stages", "percents", "warnings", "log")}
    return {**ended[0], **heard, "error": "\n".join(feedback.errors), "bar": bar()}


def run_in_dialog(name, **filled_in):
    """Fill in some fields of the algorithm's real dialog, and press Run. Its log is returned as it shows."""
    from processing.gui.AlgorithmDialog import AlgorithmDialog

    algorithm = core.QgsApplication.processingRegistry().createAlgorithmById(f"hazardmap:{name}")
    dialog, ended = AlgorithmDialog(algorithm, parent=utils.iface.mainWindow()), []
    dialog.setParameters(filled_in)
    dialog.show()  # a hidden dialog is deleted when its run ends
    dialog.algorithmFinished.connect(lambda worked, outputs: ended.append({"worked": worked, "outputs": outputs}))
    dialog.runButton().click()
    wait(lambda: ended)
    return {**ended[0], "log": dialog.findChild(QtWidgets.QTextEdit, "txtLog").toPlainText(), "bar": bar()}


def bar():
    """The message that shows, if it is the plugin's."""
    item = utils.iface.messageBar().currentItem()
    if item is None or item.title() != "hazardmap":
        return None
    return {
        "text": item.findChild(QtWidgets.QTextBrowser).toPlainText(),
        "buttons": [each.text() for each in item.findChildren(QtWidgets.QPushButton)],
    }


def press(label):
    """Press a button in the message bar, and return the files that it asked the desktop to open."""
    buttons = utils.iface.messageBar().currentItem().findChildren(QtWidgets.QPushButton)
    with mock.patch("hazardmap_qgis.notices.QDesktopServices") as services:
        next(each for each in buttons if each.text() == label).click()
    return [call.args[0].toLocalFile() for call in services.openUrl.call_args_list]


def click(x, y):
    """With the mouse, at a point in the canvas's CRS."""
    from qgis.PyQt.QtTest import QTest

    canvas = utils.iface.mapCanvas()
    pixel = canvas.getCoordinateTransform().transform(core.QgsPointXY(x, y))
    where = QtCore.QPoint(round(pixel.x()), round(pixel.y()))
    QTest.mouseClick(canvas.viewport(), QtCore.Qt.MouseButton.LeftButton, pos=where)


def picture(layers, extent, crs, size=(320, 280)):
    """Drawn on this thread, since the threads of QGIS's pool do not all draw a label to the same pixels."""
    settings = core.QgsMapSettings()
    settings.setLayers(layers)
    settings.setDestinationCrs(crs)
    settings.setExtent(extent)
    settings.setOutputSize(QtCore.QSize(*size))
    image = QtGui.QImage(*size, settings.outputImageFormat())
    image.fill(settings.backgroundColor())
    dots_per_m = round(settings.outputDpi() / 0.0254)
    image.setDotsPerMeterX(dots_per_m)
    image.setDotsPerMeterY(dots_per_m)
    painter = QtGui.QPainter(image)
    core.QgsMapRendererCustomPainterJob(settings, painter).renderSynchronously()
    painter.end()
    return image


def listed(group):
    return [[node.parent().name(), node.name(), node.itemVisibilityChecked()] for node in group.findLayers()]


def drawn(layer, wkt, **values):
    """Added, and not saved."""
    feature = core.QgsFeature(layer.fields())
    feature.setGeometry(core.QgsGeometry.fromWkt(wkt))
    for name, value in values.items():
        feature[name] = value
    layer.startEditing()
    assert layer.addFeature(feature)
    return layer


def held(folder):
    """The files in a folder that QGIS has open."""
    links = [os.path.realpath(each) for each in Path("/proc/self/fd").glob("*")]
    return [each for each in links if Path(each).parent == folder]


def play(main, folder, seen):
    """Run `main` in QGIS, write what it has `seen` to seen.json, and end the process."""
    application = start(folder / "profile")  # noqa: F841  (QGIS ends if this is dropped)
    seen["exceptions"] = []
    sys.excepthook = lambda *error: seen["exceptions"].append("".join(traceback.format_exception(*error)))
    try:
        main()
    except Exception:
        sys.excepthook(*sys.exc_info())
    (folder / "seen.json").write_text(json.dumps(seen, indent=1))
    os._exit(0)  # QGIS can crash while Python tears it down
