"""The Layers panel: a few groups, in which ticking one map or one scenario turns the last one off."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple
from xml.etree.ElementTree import Element

from hazardmap.report import forestry_styles, styles
from hazardmap.report.qgis.elements import add, identity, literal
from hazardmap.report.styles import MapLayer

_ONE = " (one at a time)"


class Group(NamedTuple):
    name: str
    children: Sequence["Group | MapLayer"]
    is_on: bool = True
    is_exclusive: bool = False


def _is_on(node: Group | MapLayer) -> bool:
    return node.is_on if isinstance(node, Group) else node.visible


def by_group(layers: Sequence[MapLayer]) -> list[Group]:
    """Plain groups, in the order in which the layers name them."""
    names = dict.fromkeys(each.group for each in layers)
    return [Group(name, [each for each in layers if each.group == name]) for name in names]


def _one_of(name: str, maps: Sequence[MapLayer], over: Sequence[MapLayer]) -> Group:
    """A group of maps, of which one is ready to be shown as soon as the group is ticked."""
    first = next((each for each in maps if each.visible), maps[0])
    ready = [each._replace(visible=each is first) for each in maps]
    if not over:
        return Group(name, ready, first.visible, is_exclusive=True)
    return Group(name, [*over, Group(f"Maps{_ONE}", ready, is_exclusive=True)], first.visible)


def _of_case(layers: Sequence[MapLayer]) -> list[Group]:
    choices: list[Group | MapLayer] = []
    for group in by_group([each for each in layers if each.group != styles.PLACES]):
        own = [each for each in layers if each.group == group.name]
        if maps := [each for each in own if each.is_a_map]:
            over = [each._replace(visible=True) for each in own if not each.is_a_map]
            choices.append(maps[0] if group.name == styles.PLANNING else _one_of(group.name, maps, over))
    places = [each for each in layers if each.group == styles.PLACES]
    groups = Group(styles.PLACES, places), Group(f"Maps{_ONE}", choices, is_exclusive=True)
    return [each for each in groups if each.children]


def of_run(folder: Path, record: dict[str, Any], layers: Sequence[MapLayer]) -> list[Group]:
    """The groups of a run, from the top. Each scenario is whole in a group of its own, beside the base."""
    forestry = [each for each in layers if each.group == forestry_styles.GROUP and not each.is_a_map]
    relief = [each for each in layers if each.file == styles.HILLSHADE.file]
    rest = [each for each in layers if each not in (*forestry, *relief)]
    groups = _of_case([each for each in rest if "/" not in each.file])
    if record["scenarios"]:
        cases = [Group("Base", groups)]
        for scenario in record["scenarios"]:
            is_on = {each.file: each.visible for each in styles.of_case(folder, record, scenario)}
            own = [each._replace(visible=is_on[each.file]) for each in rest if each.file in is_on]
            cases.append(Group(f"Scenario: {scenario['name']}", _of_case(own), is_on=False))
        groups = [Group(f"Base and scenarios{_ONE}", cases, is_exclusive=True)]
    return [*by_group(forestry), *groups, *by_group(relief)]


def add_groups(parent: Element, nodes: Sequence[Group | MapLayer], titles: Mapping[str, str]) -> None:
    """Write groups and layers into the project's tree. `titles` is by each layer's file."""
    for node in nodes:
        checked = "Qt::Checked" if _is_on(node) else "Qt::Unchecked"
        if isinstance(node, Group):
            are_on = list(map(_is_on, node.children))
            chosen = {"mutually-exclusive": 1, "mutually-exclusive-child": are_on.index(True) if any(are_on) else -1}
            shown = {"checked": checked, "expanded": int(node.is_on and any(are_on))}
            group = add(
                parent, "layer-tree-group", name=literal(node.name), **shown | (chosen if node.is_exclusive else {})
            )
            add_groups(group, node.children, titles)
        else:
            source = {"source": f"./{node.file}", "providerKey": "ogr" if node.geometry else "gdal"}
            shown = {"checked": checked, "expanded": int(node.visible and len(node.steps) > 1)}
            add(parent, "layer-tree-layer", id=identity(node.file), name=titles[node.file], **source, **shown)
