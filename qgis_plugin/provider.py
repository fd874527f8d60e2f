"""hazardmap's entry in the Processing Toolbox."""

from pathlib import Path

from qgis.core import QgsProcessingProvider
from qgis.PyQt.QtGui import QIcon

from .algorithms.fire import Fire
from .algorithms.forecast import Forecast
from .algorithms.map_hazard import MapHazard
from .algorithms.replay import Replay
from .algorithms.run_project import RunProject
from .algorithms.runout import Runout
from .algorithms.sale import Sale
from .algorithms.sheet import Sheet
from .algorithms.validate import Validate

ALGORITHMS = (MapHazard, Sale, RunProject, Forecast, Replay, Fire, Runout, Validate, Sheet)


class Provider(QgsProcessingProvider):
    def id(self) -> str:
        return "hazardmap"

    def name(self) -> str:
        return "hazardmap"

    def icon(self) -> QIcon:
        return QIcon(str(Path(__file__).with_name("icon.svg")))

    def loadAlgorithms(self) -> None:
        for algorithm in ALGORITHMS:
            self.addAlgorithm(algorithm())
