"""A map tool: click a channel, and a panel gives the size of a basin or barrier there, beside doing nothing."""

from __future__ import annotations

import json
from collections.abc import Callable
from functools import partial
from html import escape
from pathlib import Path
from typing import Any

from qgis.PyQt.QtWidgets import QComboBox, QDoubleSpinBox, QFormLayout, QPushButton

from . import environment, process
from .click_tool import ScenarioTool
from .explanation import paragraph
from .threads import Job

# By its flag, each box's label and its highest value. A box that is left at 0 takes the project's own value.
_BOXES = {
    "return-years": ("Flow to hold (years)", 1e4),
    "cost": ("Cost to build", 1e12),
    "cost-per-m3": ("Or a basin's cost per m³", 1e9),
    "building-value": ("Worth of a building", 1e12),
    "value-of-life": ("Worth of a life saved", 1e12),
}


def _ask(run: Path, x: str, y: str, flags: list[str], job: Job) -> dict[str, Any]:
    command = [*environment.command(), "design", run, x, y, "--json", f"--out={run / 'design'}", *flags]
    return dict(json.loads(process.run(command, job.isCanceled)))


def _table(title: str, rows: list[Any]) -> str:
    """Rows of text, each of which begins with its heading."""
    cells = (
        f"<th align=left>{escape(first)}</th>" + "".join(f"<td>{escape(x)}</td>" for x in rest) for first, *rest in rows
    )
    return f"<h4>{title}</h4><table cellpadding=3>{''.join(f'<tr>{each}</tr>' for each in cells)}</table>" * bool(rows)


def page(answer: dict[str, Any]) -> str:
    answers = "".join(f"<h4>{escape(title)}</h4>{paragraph(text)}" for title, text in answer["answers"].items())
    compared = _table("The two compared", list(zip(*answer["options_as_text"])))  # noqa: B905  # QGIS may have Python 3.9
    warnings = "".join(map(paragraph, answer["warnings"]))
    files = paragraph(f"{answer['folder']} has the tables, a chart, and the structure as design.gpkg.")
    return f"{answers}{compared}<h4>Warnings</h4>{warnings}{_table('Loads', answer['loads_as_text'])}{files}"


class DesignTool(ScenarioTool):
    NAME, TITLE, ICON = "design", "Size a basin or barrier", "/mActionMeasureArea.svg"
    HEADING, WAITING = "a structure here", "Sizing a structure here…"
    PROMPT = "Click a channel on a hazard map, where a basin or barrier might stand."

    def __init__(self, iface: Any) -> None:
        super().__init__(iface)
        form, self.kind, self.boxes, self.again = QFormLayout(), QComboBox(), {}, QPushButton("Size it again")
        self.kind.addItems(["basin", "barrier"])
        self.kind.activated.connect(self.ask_again)
        form.addRow("Structure", self.kind)
        for flag, (label, most) in _BOXES.items():
            box = self.boxes[flag] = QDoubleSpinBox()
            box.setDecimals(2 if flag == "cost-per-m3" else 0)
            box.setRange(0, most)
            box.setGroupSeparatorShown(True)
            box.setSpecialValueText("not given" if flag == "cost" else "as in the project")
            form.addRow(label, box)
        self.again.clicked.connect(self.ask_again)
        form.addRow(self.again)
        self.rows.insertLayout(1, form)

    def question(self, folder: Path, x: str, y: str) -> Callable[[Job], dict[str, Any]]:
        flags = [f"--{flag}={box.value()}" for flag, box in self.boxes.items() if box.value()]
        return partial(_ask, folder, x, y, [f"--kind={self.kind.currentText()}", *flags, *self.scenario_flags(folder)])

    def show(self, answer: dict[str, Any]) -> None:
        self.panel.setHtml(page(answer))
