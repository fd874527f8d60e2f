"""The dialog that shows which hazardmap is used, chooses another, or installs one."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

from qgis import utils
from qgis.PyQt.QtCore import Qt
from qgis.PyQt.QtWidgets import (
    QDialog,
    QDialogButtonBox,
    QFileDialog,
    QHBoxLayout,
    QLabel,
    QLineEdit,
    QPlainTextEdit,
    QProgressBar,
    QPushButton,
    QVBoxLayout,
)

from . import environment, notices
from .threads import Job


def _label(text: str = "") -> QLabel:
    label = QLabel(text)
    label.setTextFormat(Qt.TextFormat.PlainText)
    label.setWordWrap(True)
    return label


def _button(text: str, act: Callable[[], object]) -> QPushButton:
    button = QPushButton(text)
    button.setAutoDefault(False)
    button.clicked.connect(lambda checked=False: act())
    return button


class SetupDialog(QDialog):
    def __init__(self, parent: Any) -> None:
        super().__init__(parent)
        self.setWindowTitle("Set up hazardmap")
        self.resize(640, 440)
        self.job: Job | None = None
        program = environment.find()
        self.status = _label(f"In use: {program}" if program else "hazardmap was not found on this computer.")
        self.source = QLineEdit(environment.origin()["source"])
        self.source.setPlaceholderText("hazardmap's .whl file, or its git URL")
        self.choose = _button("Use an installed hazardmap…", self._choose_program)
        self.install = _button("Install", self._install)
        self.stop = _button("Cancel", self._cancel)
        self.busy, self.log = QProgressBar(), QPlainTextEdit()
        self.busy.setRange(0, 0)
        self.log.setReadOnly(True)
        close = QDialogButtonBox(QDialogButtonBox.StandardButton.Close)
        close.rejected.connect(self.reject)
        offer = _label(
            "Or install it in a Python environment of its own, which leaves QGIS's as it is. This downloads its "
            f"libraries, and takes a few minutes and about 1 GB in {environment.home()}."
        )
        rows = (
            [self.status],
            [self.choose],
            [offer],
            [self.source, _button("Wheel…", self._choose_wheel), self.install],
            [self.log],
            [self.busy, self.stop, close],
        )
        layout = QVBoxLayout(self)
        for widgets in rows:
            row = QHBoxLayout()
            for widget in widgets:
                row.addWidget(widget)
            layout.addLayout(row)
        self._show_state()

    def _show_state(self) -> None:
        for widget in (self.choose, self.install):
            widget.setEnabled(self.job is None)
        for widget in (self.busy, self.stop):
            widget.setVisible(self.job is not None)

    def _choose_wheel(self) -> None:
        if path := QFileDialog.getOpenFileName(self, "hazardmap's wheel", "", "Wheels (*.whl)")[0]:
            self.source.setText(path)

    def _choose_program(self) -> None:
        if path := QFileDialog.getOpenFileName(self, "The hazardmap command, or the Python beside it")[0]:
            self._start("Checking hazardmap", lambda job: environment.adopt(path, job.isCanceled))

    def _install(self) -> None:
        source = self.source.text()
        self._start("Installing hazardmap", lambda job: environment.create(source, job.isCanceled, job.said.emit))

    def _start(self, title: str, work: Callable[[Job], str]) -> None:
        self.job = Job(title, work, self._done)
        self.job.said.connect(self.log.appendPlainText)
        self.status.setText(f"{title}. QGIS can be used meanwhile.")
        self._show_state()
        self.job.start()

    def _cancel(self) -> None:
        if self.job is not None:
            self.job.cancel()

    def _done(self, version: str, problem: str) -> None:
        self.job = None
        self._show_state()
        ready = f"hazardmap {version} is ready. In use: {environment.find()}"
        self.log.appendPlainText(problem or ready)
        outcome = problem.splitlines()[0] + " The log below says why." * ("\n" in problem) if problem else ready
        self.status.setText(outcome)
        if not self.isVisible():
            notices.show(outcome, {"Show": self.show}, bool(problem))


def open_setup() -> SetupDialog:
    window = utils.iface.mainWindow()
    dialog = window.findChild(SetupDialog) or SetupDialog(window)
    dialog.show()
    dialog.raise_()
    return dialog


def offer() -> None:
    notices.show("The hazardmap program was not found. It can be installed from here.", {"Set up…": open_setup}, True)
