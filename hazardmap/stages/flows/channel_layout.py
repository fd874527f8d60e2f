"""Place channels, structures and exposed places on the DEM's flow paths."""

import copy
import re
from collections import Counter
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np
import shapely
from scipy import ndimage
from shapely.ops import substring

from hazardmap import progress
from hazardmap.arrays import Array
from hazardmap.debris import lines, snapping
from hazardmap.debris.structures import KINDS
from hazardmap.engine.context import Context, stage
from hazardmap.errors import Problems
from hazardmap.gis import pieces
from hazardmap.gis.cells import cells_under
from hazardmap.inputs.channels import ChannelInputs, DrawnChannel, DrawnStructure, snap_radius_m, too_far
from hazardmap.stages.ground.terrain import Terrain, catchment_outlines
from hazardmap.terrain import routing

FAN_M = 1000.0  # how far below its end a channel's structures and flows are sought
_LEAST_GAP_M = 5.0  # ends of lines are taken to meet if they are within this distance or one cell
_LEAST_CELLS = 3  # the shortest lake or gap that cuts a channel
_MOST_POINTS = 100_000  # at which a line is tested for them
_APPROACH_M = 100.0  # the length of channel above a structure over which its gradient is measured


@dataclass
class Channel:
    """A channel as cells on the DEM's flow paths, with the structures that stand on it."""

    name: str
    cells: Array  # upstream first; empty if a drawn line would not snap
    drawn: DrawnChannel | None = None
    snapped: snapping.Snapped | None = None
    structures: list[tuple[int, int]] = field(default_factory=list)  # (number in the inputs, index in `path`)
    exposures: list[tuple[int, int]] = field(default_factory=list)  # kept for compatibility; a run leaves it empty
    path: Array = field(default_factory=lambda: np.zeros(0, int))  # `cells`, continued to the next larger stream


def _as_drawn(course: shapely.LineString, parts: list[shapely.LineString]) -> shapely.LineString:
    """Return `course`, reversed if need be to run in the direction in which most of its `parts` were drawn."""
    start, end = (shapely.line_locate_point(course, shapely.get_point(parts, at)) for at in (0, -1))
    return course if np.sum(end - start) >= 0 else course.reverse()


def _order(structure: DrawnStructure) -> tuple[object, ...]:
    """A sort key by position. At one position a flow meets a basin, then a barrier, then a bank, in any file order."""
    return (
        pieces.place(structure.shape),
        KINDS.index(structure.structure.kind),
        repr(structure.structure),
        structure.name,
    )


class ChannelLayout:
    """The channels, drawn or else derived from the DEM, with the structures that stand on each."""

    def __init__(self, ctx: Context, terrain: Terrain, inputs: ChannelInputs) -> None:
        self.ctx, self.terrain, self.inputs = ctx, terrain, inputs
        self.offsets = routing.steps(ctx.grid.cols, ctx.grid.dx_m, ctx.grid.dy_m)[0]
        self.radius_m = snap_radius_m(ctx.project.channels, ctx.grid)
        drawn = [part for line in self._whole_lines() for part in self._on_land(line)]
        self.channels = [self._snap(line) for line in progress.counted(drawn, len(drawn))] or self._derive()
        if inputs.structures or inputs.exposures or inputs.lines or inputs.deposits:
            self._attach()

    def with_structures(self, structures: list[DrawnStructure]) -> "ChannelLayout":
        """The same channels with other structures. The stream of any that stands on none of them is added."""
        other = copy.copy(self)
        other.inputs = replace(self.inputs, structures=structures)
        other.channels = [replace(each, structures=[]) for each in self.channels]
        known = {each.shape for each in self.inputs.structures}
        new, lines = [each for each in structures if each.shape not in known], [x for x in self.channels if x.drawn]
        if lines and new:
            paths = shapely.multilinestrings([self.line_of(each) for each in lines if each.cells.size] or None)
            new = [each for each in new if not shapely.dwithin(paths, each.shape, self.radius_m / self.ctx.grid.unit_m)]
        other.channels += self._streams_of(new, self.channels)
        other._attach()
        return other

    def line_of(self, channel: Channel) -> shapely.LineString:
        """A channel's path, on the map."""
        return shapely.LineString(self.ctx.grid.centres(channel.path))

    def __getstate__(self) -> dict[str, object]:
        """Leave the grids out of a pickled copy, since a worker maps them from disk itself."""
        return {name: x for name, x in vars(self).items() if name not in ("_d8", "_drained", "_filled_m", "labels")}

    @cached_property
    def _d8(self) -> Array:
        return self.terrain.routing.d8.whole

    @cached_property
    def _drained(self) -> Array:
        return self.terrain.routing.drained.whole

    @cached_property
    def _filled_m(self) -> Array:
        return self.terrain.routing.filled.flat

    def _heights_m(self, xy: Array) -> Array:
        grid = self.ctx.grid
        cols, rows = np.floor(grid.to_metres(xy) / [grid.dx_m, grid.dy_m]).astype(int).T
        on_grid = (rows >= 0) & (rows < grid.rows) & (cols >= 0) & (cols < grid.cols)
        return np.where(on_grid, self._filled_m[(rows * grid.cols + cols) * on_grid], np.nan)

    def _whole_lines(self) -> list[DrawnChannel]:
        """Join the drawn lines of each name, and likewise all the unnamed ones, into channels sorted by position."""
        drawn, channels = self.inputs.lines, []
        gap = max(self.ctx.grid.cell_m, _LEAST_GAP_M) / self.ctx.grid.unit_m
        for rows in pieces.members(pieces.numbered([line.is_named and line.name.casefold() for line in drawn])):
            shapes, name_counts = np.array([drawn[i].shape for i in rows], object), Counter[str]()
            tree = shapely.STRtree(shapely.line_interpolate_point(shapes, 0.5, normalized=True))
            for course in sorted(lines.courses(shapes, self._heights_m, gap), key=lambda each: -each.length):
                near = np.sort(tree.query(course, "dwithin", gap / 2))
                members = [drawn[i] for i in rows[near if near.size else [tree.nearest(course)]]]
                name_counts[members[0].name] += 1
                name = members[0].name + f" ({name_counts[members[0].name]})" * (name_counts[members[0].name] > 1)
                if name_counts[members[0].name] == 2 and members[0].is_named:
                    self.ctx.notes.warn(
                        f"'{members[0].name}' forks or has a gap, so is more than one channel, as '{name}'."
                    )
                volume_m3 = float(np.fmax.reduce([each.volume_m3 for each in members]))
                channels.append(DrawnChannel(name, _as_drawn(course, [each.shape for each in members]), volume_m3))
        return sorted(channels, key=lambda line: (pieces.place(line.shape), line.name))

    def _on_land(self, line: DrawnChannel) -> list[DrawnChannel]:
        """The parts of a line that a lake or a gap in the DEM leaves, from the highest. Flow paths end at such gaps."""
        grid, cell = self.ctx.grid, self.ctx.grid.cell_m / self.ctx.grid.unit_m
        along = np.linspace(0, line.shape.length, int(np.clip(line.shape.length / cell, 2, _MOST_POINTS)))
        xy = shapely.get_coordinates(shapely.line_interpolate_point(line.shape, along))
        heights_m = self._heights_m(xy)
        is_wet = np.isnan(heights_m) & shapely.contains_xy(grid.outline, *xy.T)
        is_wet = ndimage.binary_opening(is_wet, np.ones(_LEAST_CELLS, bool))  # a line may graze a shore
        spans = [each[0] for each in ndimage.find_objects(ndimage.label(~is_wet)[0])]
        spans = [each for each in spans if np.isfinite(heights_m[each]).sum() > _LEAST_CELLS]
        if not is_wet.any() or not spans:
            return [line]
        spans.sort(key=lambda each: -np.nanmean(heights_m[each]))
        names = [line.name + f" (below gap {i})" * bool(i) for i in range(len(spans))]
        if len(spans) > 1:
            self.ctx.notes.warn(
                f"A lake or a gap in the DEM cuts channel '{line.name}', so the part below it is assessed by itself, "
                f"as '{names[1]}'. Flows from above end there: neither a wave nor a failed dam is modelled."
            )
        return [
            line._replace(name=name, shape=substring(line.shape, along[each.start], along[each.stop - 1]))
            for name, each in zip(names, spans, strict=True)
        ]

    def _snap(self, line: DrawnChannel) -> Channel:
        """Move a drawn line onto the flow paths. If it follows none, the channel has no cells."""
        grid, notes = self.ctx.grid, self.ctx.notes
        parts = shapely.get_parts(shapely.line_merge(shapely.clip_by_rect(line.shape, *grid.bounds), directed=True))
        on_map = max(parts, key=shapely.length, default=line.shape)
        count = int(np.clip(round(on_map.length * grid.unit_m / grid.cell_m, 2), 5, 200))
        points_m = grid.to_metres(
            shapely.get_coordinates(shapely.line_interpolate_point(on_map, np.linspace(0, 1, count), normalized=True))
        )
        snapped = snapping.snap(points_m, self._d8, self._drained, grid.dx_m, grid.dy_m, self.radius_m)
        if snapped is None or snapped.mean_shift_m > self.radius_m or snapped.cells.size < 2:
            notes.warn(
                f"Channel '{line.name}' follows no flow path within {self.radius_m:g} m and was not assessed. Redraw "
                "it, or raise snap_m."
            )
            return Channel(line.name, np.zeros(0, int), line, snapped)
        if snapped.largest_shift_m > 3 * self.radius_m:
            notes.warn(
                f"Part of channel '{line.name}' lies {snapped.largest_shift_m:.0f} m from the flow path it was snapped "
                "to. Check it in channels.gpkg."
            )
        return Channel(line.name, snapped.cells, line, snapped)

    def _stem(self, reach: int) -> Channel:
        """The main stem from its head to the end of `reach`."""
        reaches, stem = self.terrain.reaches, [reach]
        while reaches.main[stem[-1]] >= 0:
            stem.append(reaches.main[stem[-1]])
        return Channel(f"Reach {reach + 1}", np.concatenate([reaches.cells_of(each) for each in stem[::-1]]))

    def _derive(self) -> list[Channel]:
        """Derive the channels from the DEM.

        They are the main stem of each largest watershed under the size limit, and the stream of any structure that
        stands on none of those.
        """
        reaches = self.terrain.reaches
        small = reaches.area_m2 <= self.ctx.project.channels.largest_watershed_km2 * 1e6
        channels = [
            self._stem(reach) for reach in np.flatnonzero(small & ((reaches.down < 0) | ~small[reaches.down])).tolist()
        ]
        return [each for each in channels if each.cells.size > 1] + self._streams_of(self.inputs.structures, channels)

    def _streams_of(self, structures: list[DrawnStructure], channels: list[Channel]) -> list[Channel]:
        """The main stem of the stream that each structure stands on, unless it is on one of `channels`."""
        reaches, grid, streams = self.terrain.reaches, self.ctx.grid, list[Channel]()
        standing = [each for each in structures if reaches.cells.size and not each.is_berm]
        for structure in sorted(standing, key=lambda each: pieces.place(each.shape)):
            near = reaches.cells[
                np.isin(reaches.cells, cells_under(structure.shape.buffer(self.radius_m / grid.unit_m), grid))
            ]
            if near.size:
                cell = near[np.argmin(shapely.distance(shapely.points(grid.centres(near)), structure.shape))]
                if not any(cell in channel.cells for channel in (*channels, *streams)):
                    streams.append(self._stem(self.reach_at(cell)))
        return [each for each in streams if each.cells.size > 1]

    def reach_at(self, cell: int) -> int:
        """The reach that a cell drains to, or -1 if it drains off the map."""
        return int(self.terrain.catchments.reach[self.labels[cell]])

    @cached_property
    def labels(self) -> Array:
        """Each cell's catchment, as a flat array."""
        return self.terrain.catchment_map.labels.flat

    @cached_property
    def catchment_bounds(self) -> Array:
        """The left, top, right and bottom of each catchment, in cells."""
        return catchment_outlines(self.ctx, self.terrain).outlines.bounds.astype(int)

    def _attach(self) -> None:
        """Extend each channel's path below its end, and put each structure on the nearest channel."""
        grid, d8, drained = self.ctx.grid, self._d8.ravel(), self._drained.ravel()
        placed = [channel for channel in self.channels if channel.cells.size]
        for channel in (each for each in placed if not each.path.size):
            below = routing.trace(d8, self.offsets, channel.cells[-1], int(FAN_M / grid.cell_m) + 1)
            joins = np.flatnonzero(drained[below[1:]] > 2 * drained[below[:-1]])
            channel.path = np.append(channel.cells, below[1 : joins[0] + 1 if joins.size else None])
        paths = np.array([self.line_of(channel) for channel in placed], object)

        def position(k: int, shape: shapely.Geometry) -> int:
            return int(np.argmin(shapely.distance(shapely.points(grid.centres(placed[k].path)), shape).round(3)))

        problems = Problems()
        standing = [(i, each) for i, each in enumerate(self.inputs.structures) if not each.is_berm]
        for i, structure in sorted(standing, key=lambda each: _order(each[1])):
            away_m = self._distances_m(structure, placed, paths)
            if away_m.min(initial=np.inf) > self.radius_m:
                problems.add(too_far(structure, away_m.min(initial=np.inf), self.radius_m))
            else:
                k = int(np.argmin(away_m.round(2)))  # rounded, so that a tie at a junction always goes one way
                placed[k].structures.append((i, position(k, structure.shape)))
        problems.raise_any()

    @property
    def outlets(self) -> Array:
        """The cells whose watersheds the tables describe: the ends of channels, and the structures."""
        ends = [each.cells[-1:] for each in self.channels]
        at_structures = [each.path[at : at + 1] for each in self.channels for _, at in each.structures]
        return np.unique(np.concatenate([np.zeros(0, int), *ends, *at_structures]))

    def _distances_m(self, structure: DrawnStructure, placed: list[Channel], paths: Array) -> Array:
        """The distance from a structure to each channel's flow path or, if it is nearer, to the line as drawn.

        The distance to a drawn channel is infinite if the structure names another.
        """
        away = np.minimum(
            shapely.distance(paths, structure.shape),
            [each.drawn.shape.distance(structure.shape) if each.drawn else np.inf for each in placed],
        )
        named = re.compile(
            rf"{re.escape(structure.channel.casefold())}( \(\d+\))?( \(below gap \d+\))?"
            if structure.channel
            else "(?s).*"
        )
        allowed = [not each.drawn or bool(named.fullmatch(each.name.casefold())) for each in placed]
        return np.where(allowed, away * self.ctx.grid.unit_m, np.inf)

    def length_and_gradient(self, cells: Array) -> tuple[float, float]:
        """The length in metres of a path of cells, and its fall over that length."""
        grid = self.ctx.grid
        length_m = float(np.hypot(*np.diff(grid.centres(cells), axis=0).T).sum() * grid.unit_m)
        return length_m, float(self._filled_m[cells[0]] - self._filled_m[cells[-1]]) / max(length_m, 1e-9)

    def gradient_above(self, channel: Channel, at: int) -> float:
        """The gradient at which a flow approaches the index `at` of a channel's path."""
        span = max(2, round(_APPROACH_M / self.ctx.grid.cell_m))
        return self.length_and_gradient(channel.path[max(at - span, 0) : max(at, span) + 1])[1]

    def above(self, cell: int) -> tuple[Array | None, Array]:
        """The watershed of a cell, as single cells plus the whole reaches that flow into them."""
        return self.terrain.drainage.above(cell, self._d8.ravel(), self.offsets)

    def whole_reaches(self, cells: Array) -> Array:
        """The reaches whose lower end is among `cells`."""
        return self.terrain.drainage.whole_reaches(cells)

    def catchments_above(self, reaches: Array) -> list[int]:
        """The catchments that drain to `reaches`, or to any reach upstream of them."""
        return self.terrain.drainage.catchments_above(reaches)


@stage("terrain")
def run(ctx: Context, terrain: Terrain, inputs: ChannelInputs) -> ChannelLayout:
    """Place the channels and their structures on the flow paths."""
    return ChannelLayout(ctx, terrain, inputs)
