"""What the algorithms share: their dialogs' fields, running the command, and showing what came of it."""

from __future__ import annotations

import json
import os
import re
import tempfile
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import Any

from qgis import core

from .. import compat, environment, locks, notices, process, results, setup_dialog, threads
from ..layers import Inputs, file_of
from ..process import Cancelled, Failure

AS_STATED = "as the file states"
Z_UNITS = (AS_STATED, "m", "ft")
RAIN_UNITS = (AS_STATED, "mm", "cm", "in", "mm/h", "in/h", "l/s/ha")


class Algorithm(core.QgsProcessingAlgorithm):
    """The base of every algorithm. A subclass defines `initAlgorithm`, and `work`, which returns the outputs."""

    NAME = TITLE = HELP = ""
    KEYS: dict[str, str] = {}  # keys and flags that hazardmap's messages name, with the field of each

    def __init__(self) -> None:
        super().__init__()
        self._stage = ""
        self.warnings: list[str] = []
        self.copies: dict[Path, str] = {}  # each copied file, with the name of the layer that it was made from
        self.at_end: list[Callable[[], object]] = []  # run on the main thread if the work succeeds

    def name(self) -> str:
        return self.NAME

    def displayName(self) -> str:
        return self.TITLE

    def shortHelpString(self) -> str:
        return self.HELP

    def tags(self) -> list[str]:
        return ["landslide", "debris flow", "slope stability", "hazard"]

    def icon(self) -> Any:
        return self.provider().icon() if self.provider() else super().icon()

    def createInstance(self) -> Algorithm:
        return type(self)()

    def validateInputCrs(self, parameters: dict[str, Any], context: Any) -> bool:
        return True  # each layer may have its own CRS

    # The dialog

    def add(self, parameter: Any, advanced: bool = False) -> None:
        if advanced:
            parameter.setFlags(parameter.flags() | compat.ADVANCED)
        self.addParameter(parameter)

    def add_layer(self, name: str, label: str, *shapes: Any, needed: bool = False, advanced: bool = False) -> None:
        self.add(core.QgsProcessingParameterFeatureSource(name, label, list(shapes), None, not needed), advanced)

    def add_raster(self, name: str, label: str, advanced: bool = False) -> None:
        self.add(core.QgsProcessingParameterRasterLayer(name, label, None, True), advanced)

    def add_file(self, name: str, label: str, advanced: bool = False) -> None:
        self.add(core.QgsProcessingParameterFile(name, label, optional=True), advanced)

    def add_text(self, name: str, label: str, advanced: bool = False) -> None:
        self.add(core.QgsProcessingParameterString(name, label, optional=True), advanced)

    def add_switch(self, name: str, label: str, default: bool = False, advanced: bool = False) -> None:
        self.add(core.QgsProcessingParameterBoolean(name, label, default), advanced)

    def add_choice(
        self, name: str, label: str, choices: Iterable[str], advanced: bool = False, default: int = 0
    ) -> None:
        self.add(core.QgsProcessingParameterEnum(name, label, list(choices), False, default), advanced)

    def add_number(
        self, name: str, label: str, default: float | None = None, whole: bool = False, advanced: bool = False
    ) -> None:
        """Add a field for a number. Its range is left for hazardmap to check."""
        kind = compat.WHOLE if whole else compat.DECIMAL
        parameter = core.QgsProcessingParameterNumber(name, label, kind, default, default is None, 0)
        parameter.setMetadata({"widget_wrapper": {"decimals": 2}})
        self.add(parameter, advanced)

    def add_dem(self, is_unit_advanced: bool = False) -> None:
        self.add(core.QgsProcessingParameterRasterLayer("DEM", "DEM"))
        self.add_choice("Z_UNIT", "Unit of the DEM's elevations", Z_UNITS, is_unit_advanced)
        self.add_number("CELL", "Resample to cells of (m)", advanced=True)
        self.add_number("BAND", "Band of the DEM", whole=True, advanced=True)

    def add_run_folder(self) -> None:
        parameter = core.QgsProcessingParameterFile("FOLDER", "Output folder of a run", compat.FOLDER)
        if threads.is_main() and (loaded := results.runs(core.QgsProject.instance())):
            parameter.setGuiDefaultValueOverride(str(next(iter(loaded))))
        self.add(parameter)

    def add_load(self, advanced: bool = False) -> None:
        self.add_switch("LOAD", "Load the results", True, advanced)

    def add_out(self) -> None:
        self.add(core.QgsProcessingParameterFolderDestination("OUT", "Output folder"))

    # The dialog's values

    def number(self, name: str) -> float | None:
        given = self.values.get(name, self.parameterDefinition(name).defaultValue())
        if given in (None, ""):
            return None
        value = float(self.parameterAsDouble(self.values, name, self.context))
        return int(value) if value.is_integer() else value

    def text(self, name: str) -> str:
        return str(self.parameterAsString(self.values, name, self.context)).strip()

    def ticked(self, name: str) -> bool:
        return bool(self.parameterAsBoolean(self.values, name, self.context))

    def index(self, name: str) -> int:
        return int(self.parameterAsEnum(self.values, name, self.context))

    def choice(self, name: str) -> str | None:
        chosen = self.parameterDefinition(name).options()[self.index(name)]
        return None if chosen == AS_STATED else str(chosen)

    def path(self, name: str) -> Path:
        if not (typed := self.text(name)):
            raise Failure(f"'{self.parameterDefinition(name).description()}' is empty. Choose one.")
        return Path(os.path.realpath(typed))

    def inputs(self, folder: Path, replaced: set[Path] | None = None) -> Inputs:
        return Inputs(self, self.values, self.context, self.feedback, folder, replaced or ())

    @contextmanager
    def temporary_inputs(self) -> Iterator[Inputs]:
        with tempfile.TemporaryDirectory() as copies:
            yield self.inputs(Path(copies))

    def dem(self, inputs: Inputs) -> dict[str, Any]:
        keys = {"z_unit": self.choice("Z_UNIT"), "cell_m": self.number("CELL"), "band": self.number("BAND")}
        if not (raster := inputs.raster("DEM", has_nodata_key=True)):
            raise Failure(self.invalidRasterError(self.values, "DEM"))
        return raster | keys

    def soils(self, inputs: Inputs) -> dict[str, Any]:
        """The keys under [soils] for the fields SOILS and SURVEY."""
        polygons, survey = inputs.vector("SOILS"), inputs.file("SURVEY")
        if not polygons:
            return {"path": survey}
        own = file_of(inputs.layer("SOILS"))
        if not survey and own and own != polygons["path"] and (own.parent.parent / "tabular").is_dir():
            survey = own.parent.parent  # the copy no longer lies beside its download's tables
        return polygons | {"survey": survey}

    # The run

    def processAlgorithm(self, parameters: dict[str, Any], context: Any, feedback: Any) -> dict[str, Any]:
        self.values, self.context, self.feedback = parameters, context, feedback
        self.warnings, self.at_end = [], []
        try:
            if not environment.find():
                threads.post(setup_dialog.offer)
                raise Failure(environment.MISSING)
            outputs = self.work()
        except Cancelled:
            self.at_end = []
            feedback.pushInfo("Cancelled. Any earlier results are as they were.")
            return {}
        except Failure as error:
            problem = self._in_this_dialog(str(error))
        except OSError as error:
            problem = f"{error.filename}: cannot be written ({error.strerror}). Choose another folder."
        else:
            for warning in self.warnings:
                feedback.pushWarning(warning)
            feedback.setProgress(100)
            return outputs
        raise core.QgsProcessingException(problem)

    def postProcessAlgorithm(self, context: Any, feedback: Any) -> dict[str, Any]:
        for work in self.at_end:
            threads.call(work, lambda: False)
        return {}

    def _in_this_dialog(self, message: str) -> str:
        """Reword a message from hazardmap, which names files and flags, to name this dialog's layers and fields."""
        for path, name in self.copies.items():
            for written in (str(path), path.as_posix()):
                message = message.replace(written, f"Layer '{name}'")
        named = {flag: flag[2:].upper().replace("-", "_") for flag in re.findall(r"(?<!\S)--[a-z-]+", message)}
        for word, name in (named | {key: name for key, name in self.KEYS.items() if key in message}).items():
            if field := self.parameterDefinition(name):
                where = ", under the advanced parameters" * bool(field.flags() & compat.ADVANCED)
                message += f" In this dialog, {word} is '{field.description()}'{where}."
        return message

    def _heard(self, line: str) -> None:
        """Show a line of hazardmap's progress in the dialog."""
        if parsed := process.progress(line):
            stage, percent, left = parsed
            if (text := ", ".join(filter(None, (stage[0].upper() + stage[1:], left)))) != self._stage:
                self._stage = text
                self.feedback.setProgressText(text)
            if percent is not None:
                self.feedback.setProgress(percent)

    def hazardmap(self, *arguments: object, quiet: bool = False, **options: object) -> str:
        """Run a hazardmap command and return what it printed. Options that are None, False or empty are left out."""
        flags = [
            f"--{name.replace('_', '-')}" + ("" if value is True else f"={value}")
            for name, value in options.items()
            if value is not None and value is not False and value != ""
        ]
        command, self._stage = [*environment.command(), *arguments, *flags], ""
        if not quiet:
            self.feedback.pushCommandInfo(" ".join(map(str, command)))
        printed = process.run(command, self.feedback.isCanceled, self._heard)
        if not quiet and not options.get("json"):  # the log would collapse the ordinary spaces that align the tables
            self.feedback.pushConsoleInfo(re.sub(r" {2,}", lambda run: "\xa0" * len(run[0]), printed))
        return printed

    def folder_of(self, project_file: Path) -> Path:
        """The output folder that a project file names, or its usual one."""
        return Path(json.loads(self.hazardmap("qgis-ask", project=project_file, quiet=True))["out"])

    @contextmanager
    def replacing(self, folder: Path, record_name: str) -> Iterator[None]:
        """Release the files that a record lists while a command replaces them, and restore their layers afterwards."""
        project, files = self.context.project(), results.files(folder, record_name)
        if project is None or not files:
            yield
            return
        released = threads.call(partial(locks.release, project, files), self.feedback.isCanceled)
        try:
            yield
        finally:
            threads.post(partial(locks.restore, project, released))

    def load(self, show: Callable[..., object], *arguments: object) -> None:
        if self.ticked("LOAD") and self.context.project() is not None:
            self.at_end.append(partial(show, self.context.project(), *arguments))

    def log_assumed(self, record: dict[str, Any]) -> None:
        for assumed in record["defaults"]:
            self.feedback.pushInfo(f"Assumed: {self._in_this_dialog(assumed)}")

    def log_answers(self, record: dict[str, Any]) -> None:
        for heading, answer in record["answers"].items():
            self.feedback.pushInfo(f"{heading}: {self._in_this_dialog(answer)}")

    def announce(self, text: str, warnings: Sequence[str], links: dict[str, Path], first: Sequence[str] = ()) -> None:
        """Put `text` in the message bar when the run ends. Its list of warnings starts with `first`, already logged."""
        self.warnings += map(self._in_this_dialog, warnings)
        self.at_end.append(partial(notices.finished, text, [*first, *self.warnings], links))
