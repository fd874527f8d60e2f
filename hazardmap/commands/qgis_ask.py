"""`hazardmap qgis-ask`: what the plugin must know, and could learn only by repeating our readers and our wording."""

import json
from pathlib import Path
from typing import Any

from hazardmap.errors import InputError
from hazardmap.project.base import checked
from hazardmap.project.reader import read_toml, usual_folder
from hazardmap.project.schema import Project
from hazardmap.report.measures import Measures


def answer(project: Path | None, rain: Path | None, rain_unit: str | None) -> str:
    if rain:
        from hazardmap.commands.run import storm_keys

        return json.dumps(storm_keys(rain.resolve(), rain_unit), default=Path.as_posix)
    if not project:
        raise InputError("Give --project, --rain or --record.")
    out = checked(Project, read_toml(project), str(project), project.parent).out
    return json.dumps({"out": str((out or usual_folder(project)).resolve())})


def sentences(path: Path) -> str:
    """The parts of a record that the plugin shows, in the units of its project. The file holds them in metric."""
    try:
        record = dict(json.loads(path.read_text(encoding="utf-8-sig")))
    except (OSError, ValueError, TypeError):
        raise InputError(f"{path}: this is not a record that can be read. Give a run's run.json.") from None
    measures = Measures.of(record)

    def converted(part: Any) -> Any:
        """Sentences are in lists. A string under a key is a name."""
        if isinstance(part, dict):
            return {key: each if isinstance(each, str) else converted(each) for key, each in part.items()}
        if isinstance(part, list):
            return [converted(each) for each in part]
        return measures.text(part) if isinstance(part, str) else part

    said = {key: converted(record[key]) for key in ("warnings", "notices", "defaults", "forestry") if key in record}
    return json.dumps(said | ({"answers": measures.answers(record["answers"])} if "answers" in record else {}))
