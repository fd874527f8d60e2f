"""Messages in the bar above the map, where they are seen even if the dialog has been closed."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from functools import partial
from html import escape
from pathlib import Path

from qgis import utils
from qgis.core import Qgis
from qgis.PyQt.QtCore import Qt, QTimer, QUrl
from qgis.PyQt.QtGui import QDesktopServices
from qgis.PyQt.QtWidgets import QMessageBox, QPushButton

_TITLE, _UNTIL_CLOSED = "hazardmap", 0


def open_file(path: Path) -> None:
    QDesktopServices.openUrl(QUrl.fromLocalFile(str(path)))


def show(text: str, buttons: Mapping[str, Callable[[], object]], is_warning: bool) -> None:
    if utils.iface is None:
        return
    bar = utils.iface.messageBar()
    for old in bar.items():
        if old.title() == _TITLE and old.property("text_shown") == text:
            bar.popWidget(old)
    item = bar.createMessage(_TITLE, escape(text))
    item.setProperty("text_shown", text)
    for label, act in buttons.items():
        button = QPushButton(label)
        button.clicked.connect(lambda checked=False, act=act: act())
        item.layout().addWidget(button)
    bar.pushWidget(item, Qgis.MessageLevel.Warning if is_warning else Qgis.MessageLevel.Success, _UNTIL_CLOSED)


def _list(warnings: Sequence[str]) -> None:
    box = QMessageBox(utils.iface.mainWindow())
    box.setWindowTitle("hazardmap's warnings")
    box.setTextFormat(Qt.TextFormat.PlainText)
    box.setText("\n\n".join(warnings))
    box.open()


def finished(text: str, warnings: Sequence[str], links: Mapping[str, Path]) -> None:
    buttons: dict[str, Callable[[], object]] = {}
    if warnings:
        text = f"{text} Read the warning{'s' * (len(warnings) > 1)}."  # the bar has room for one line
        buttons[f"Warnings ({len(warnings)})"] = partial(_list, warnings)
    buttons |= {label: partial(open_file, path) for label, path in links.items()}
    # QGIS is about to say "Task complete" in the same bar, and only the last message shows.
    QTimer.singleShot(0, partial(show, text, buttons, bool(warnings)))
