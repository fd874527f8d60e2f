"""A map tool: click a pixel, and a panel says why it has its hazard."""

from __future__ import annotations

import json
from collections.abc import Callable
from functools import partial
from pathlib import Path

from . import environment, explanation, process
from .click_tool import ClickTool
from .threads import Job


def _ask(folder: Path, x: str, y: str, job: Job) -> str:
    printed = process.run([*environment.command(), "explain", folder, x, y, "--json"], job.isCanceled)
    return explanation.page(json.loads(printed), folder.name)


class ExplainTool(ClickTool):
    NAME, TITLE, ICON = "explain", "Explain a pixel", "/mActionWhatsThis.svg"
    HEADING, WAITING = "this pixel", "Reading this pixel…"

    def question(self, folder: Path, x: str, y: str) -> Callable[[Job], str]:
        return partial(_ask, folder, x, y)

    def show(self, answer: str) -> None:
        self.panel.setHtml(answer)
