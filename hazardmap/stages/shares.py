"""Rough shares of a run's time, by which its progress is told."""

from itertools import accumulate, pairwise

_FIRST, _LAST = {"terrain": 12, "soils": 2}, {"outputs": 18, "report": 12}
_EACH = {
    "storm": 1,
    "groundwater": 10,
    "stability": 2,
    "sampling catchments": 0,
    "sampling": 0,
    "edges": 1,
    "rate": 15,
    "paths": 10,
    "roads": 0,
    "impact": 13,
    "runoff": 0,
    "channels": 2,
    "options": 0,
    "screening": 3,
    "planning": 3,
    "thresholds": 8,
    "outlines": 2,
    "totals": 1,
    "targets": 0,
    "leave areas": 0,
    "landforms": 0,
}


def spans(scenarios: int, samples: int) -> list[dict[str, tuple[float, float]]]:
    """For each scenario, the shares of the run at which each stage begins and ends."""
    each = _EACH | {"sampling catchments": samples // 2, "sampling": 8 * samples}
    turns = [(_FIRST if i == 0 else {}) | each | (_LAST if i == scenarios - 1 else {}) for i in range(scenarios)]
    ends = list(accumulate((share for turn in turns for share in turn.values()), initial=0))
    pairs = pairwise(end / ends[-1] for end in ends)
    by_turn = [{name: next(pairs) for name in turn} for turn in turns]
    return [{name: by_turn[-1][name] for name in _LAST} | each for each in by_turn]
