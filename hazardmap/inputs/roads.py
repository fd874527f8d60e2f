"""Read roads, with their width, construction and drains, and add or retire those of a scenario."""

from pathlib import Path
from typing import NamedTuple

import numpy as np
import shapely

from hazardmap.arrays import Array
from hazardmap.errors import InputError, Notes, Problems, suggest
from hazardmap.forest import prism
from hazardmap.forest.prism import COMPACTED, CONSTRUCTIONS, FULL_BENCH, SIDECAST
from hazardmap.gis import pieces, vectors
from hazardmap.gis.grid import Grid
from hazardmap.gis.tables import Measure, Table
from hazardmap.gis.text import plain_name
from hazardmap.inputs.features import read_features
from hazardmap.project.files import Roads
from hazardmap.project.schema import LandSettings

_WIDTH, _SPACING = Measure("width", "length", "m"), Measure("drain_spacing", "length", "m")
_BUILT_AS = {
    **dict.fromkeys(("sidecast", "side_cast", "cut_and_fill", "cut_fill", "balanced"), SIDECAST),
    **dict.fromkeys(("compacted", "compacted_fill", "engineered", "engineered_fill"), COMPACTED),
    **dict.fromkeys(("full_bench", "fullbench", "endhaul", "end_haul", "full_bench_end_haul"), FULL_BENCH),
}
_DRAIN_M = 30.0  # a drain that is farther than this from every road belongs to none


class Road(NamedTuple):
    """One unbroken line. Lines with one name are parts of one road."""

    name: str
    line: shapely.LineString
    start_m: float  # the length of the road's earlier parts, from which its stations run on
    width_m: float
    construction: int  # an index into CONSTRUCTIONS
    drain_spacing_m: float
    drains_m: Array = np.zeros(0)  # the distances along it of the drains that were mapped


def read(base: LandSettings, scenario: LandSettings, name: str, grid: Grid, notes: Notes) -> list[Road]:
    """The base's roads and the scenario's, less the retired ones. A scenario's road replaces one of the same name."""
    roads = _of_layer(base.roads, "road", grid, notes) if base.roads else []
    if scenario.roads and scenario.roads != base.roads:
        added = _of_layer(scenario.roads, "new road", grid, notes)
        rebuilt = {each.name.casefold() for each in added}
        roads = [each for each in roads if each.name.casefold() not in rebuilt] + added
    names, retired = {each.name.casefold(): each.name for each in roads}, [*base.retired_roads, *scenario.retired_roads]
    for each in retired:
        if each.casefold() not in names:
            fix = suggest(each, names.values()) if names else "Give the roads under [land]."
            raise InputError(f"{name}, retired_roads: no road is called '{each}'. {fix}")
    if retired:
        notes.default(
            "A retired road has its fill pulled back and its culverts out. One that is only gated still slides."
        )
    gone = {each.casefold() for each in retired}
    return [each for each in roads if each.name.casefold() not in gone]


def _of_layer(source: Roads, noun: str, grid: Grid, notes: Notes) -> list[Road]:
    """The lines of one layer. Touching lines that are alike are joined, so that their ditch runs on."""
    layer = read_features(source, grid, notes, vectors.LINES)
    table, file = layer.table, source.path.name
    table.refuse_near_misses([_WIDTH, _SPACING])
    widths_m, spacings_m = table.values(_WIDTH, 2, 40), table.values(_SPACING, 10, 5000)
    if np.isnan(widths_m).any() and not source.width_m:
        notes.default(f"Roads of {file} with no width are {prism.WIDTH_M:g} m wide, with their ditch.")
    if np.isnan(spacings_m).any() and not source.drain_spacing_m:
        notes.default(f"Roads of {file} with no mapped drains have one every {prism.DRAIN_SPACING_M:g} m.")
    designs = list(
        zip(
            table.texts("name", "road_name", "road", "road_no", "road_id", "label", "id"),
            np.nan_to_num(widths_m, nan=source.width_m or prism.WIDTH_M).tolist(),
            _constructions(table, source, notes),
            np.nan_to_num(spacings_m, nan=source.drain_spacing_m or prism.DRAIN_SPACING_M).tolist(),
            strict=True,
        )
    )
    roads, lengths_m = list[Road](), dict[str, float]()
    for rows in pieces.members(pieces.numbered(designs)):
        name, width_m, construction, spacing_m = designs[rows[0]]
        parts = shapely.get_parts(layer.shapes[rows])
        distinct = parts[np.sort(np.unique(shapely.to_wkb(shapely.normalize(parts)), return_index=True)[1])]
        for line in _joined(distinct[shapely.length(distinct) > 0]):
            own_name = name or f"{noun} {len(roads) + 1}"
            start_m = lengths_m.get(own_name, 0.0)
            lengths_m[own_name] = start_m + line.length * grid.unit_m
            roads.append(Road(own_name, line, start_m, width_m, construction, spacing_m))
    return _with_drains(roads, source, grid, notes) if source.drains else roads


def _joined(parts: Array) -> list[shapely.LineString]:
    """Lines joined end to end, in the order of their first parts and running the way that those were drawn."""
    lines = shapely.get_parts(shapely.line_merge(shapely.multilinestrings(parts)))
    near_start, near_end = (shapely.line_interpolate_point(parts, x, normalized=True) for x in (0.4, 0.6))
    line, first = np.unique(shapely.STRtree(lines).nearest(near_start), return_index=True)
    along = [shapely.line_locate_point(lines[line], each[first]) for each in (near_start, near_end)]
    return list(np.where(along[0] <= along[1], lines[line], shapely.reverse(lines[line]))[np.argsort(first)])


def _constructions(table: Table, source: Roads, notes: Notes) -> list[int]:
    words, problems = [plain_name(cell) for cell in table.texts("construction", "prism")], Problems()
    for row, word in enumerate(words):
        if word and word not in _BUILT_AS:
            problems.add(table.problem(row, "construction", f"'{word}' is not known. {suggest(word, CONSTRUCTIONS)}"))
    problems.raise_any(5)
    if not all(words) and not source.construction:
        notes.default(f"Roads of {Path(table.name).name} with no construction are sidecast, which is the worst case.")
    return [_BUILT_AS.get(word or source.construction or "sidecast", SIDECAST) for word in words]


def _with_drains(roads: list[Road], source: Roads, grid: Grid, notes: Notes) -> list[Road]:
    """Give each drain to the nearest road. A culvert may be drawn as a point, or as a line across the road."""
    assert source.drains
    shapes = read_features(source.drains, grid, notes, vectors.ANY).shapes
    points, lines = shapely.centroid(shapely.get_parts(shapes)), np.array([each.line for each in roads], object)
    drain, road = shapely.STRtree(lines).query_nearest(points, _DRAIN_M / grid.unit_m, all_matches=False)
    if drain.size < points.size:
        notes.warn(
            f"{source.drains.path.name}: {points.size - drain.size} of its {points.size} drains are over "
            f"{_DRAIN_M:g} m from every road of {source.path.name}, and were left out."
        )
    along_m = shapely.line_locate_point(lines[road], points[drain]) * grid.unit_m
    return [each._replace(drains_m=np.sort(along_m[road == i])) for i, each in enumerate(roads)]
