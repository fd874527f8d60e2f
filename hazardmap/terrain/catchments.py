"""Catchments: the land draining to a channel head, to one side of a reach, or off a stretch of the map's edge."""

from typing import NamedTuple

import numpy as np

from hazardmap.arrays import Array, kernel
from hazardmap.terrain.network import Reaches
from hazardmap.terrain.routing import DOWN, OUTLET, RIGHT, VOID, steps

KINDS = ("head", "left", "right", "edge")
HEAD, LEFT, RIGHT_BANK, EDGE = range(4)
HOLLOW_WIDTH_M = 30.0  # the assumed width of the hollow through which a head catchment drains


class Catchments(NamedTuple):
    """A table with one entry per catchment, describing the trapezoid that stands for it in the lumped model."""

    kind: Array  # an index into KINDS
    reach: Array  # the reach that it drains to, or -1 if it drains off the map
    area_m2: Array
    slope_rad: Array  # the angle of the mean gradient
    length_m: Array  # from the divide to the exit
    exit_width_m: Array

    @property
    def width_m(self) -> Array:
        """The mean width of the trapezoid."""
        return self.area_m2 / self.length_m

    @property
    def exit_share(self) -> Array:
        """The width of the exit over the mean width: 1 for a plane slope, and less where flow converges."""
        return self.exit_width_m / self.width_m

    @property
    def convergence_deg(self) -> Array:
        """The angle between the trapezoid's sides, negative where they spread downhill."""
        return np.degrees(2 * np.arctan((self.width_m - self.exit_width_m) / self.length_m))


def delineate(
    d8: Array,
    drained: Array,
    tan_slope: Array,
    reaches: Reaches,
    dx_m: float,
    dy_m: float,
    stretch_m: float,
    labels: Array,
    distance_m: Array,
) -> Catchments:
    """Divide the ground into catchments, and measure the trapezoid that stands for each.

    Args:
        d8: The grid of flow directions, from `routing.route`.
        drained: The grid of the number of cells that drain through each cell.
        tan_slope: The grid of gradients, as rise over run.
        reaches: The stream network on the same grid.
        dx_m: The width of a cell.
        dy_m: The north-south length of a cell.
        stretch_m: The length of the map's edge that makes one edge catchment.
        labels: An output grid, passed in zeroed. It receives each cell's catchment, or -1 where there is no ground.
        distance_m: An output grid, passed in zeroed. It receives the distance along the flow to a stream or the edge.

    Returns:
        The table of catchments, indexed by the values in `labels`.
    """
    cols = d8.shape[1]
    offsets, lengths = steps(cols, dx_m, dy_m)
    flat_labels, flat_d8 = labels.ravel(), d8.ravel()
    labels.fill(-1)
    _label_banks(flat_d8, drained.ravel(), offsets, reaches.cells, reaches.first, reaches.main, flat_labels)
    block_shape = (max(1, round(stretch_m / dy_m)), max(1, round(stretch_m / dx_m)))
    edge_labels = np.full((d8.shape[0] // block_shape[0] + 1, cols // block_shape[1] + 1), -1, np.int32)
    count = _spread(
        flat_d8,
        offsets,
        lengths,
        cols,
        block_shape,
        3 * reaches.down.size,
        edge_labels,
        flat_labels,
        distance_m.ravel(),
    )
    sums = np.zeros((3, count))
    _measure(flat_labels, distance_m.ravel(), tan_slope.ravel(), *sums)
    used, new_label = np.flatnonzero(sums[0]), np.append(np.cumsum(sums[0] > 0) - 1, -1).astype(labels.dtype)
    for start in range(0, labels.size, 1 << 20):  # drop unused labels and renumber from zero, a chunk at a time
        flat_labels[start : start + (1 << 20)] = new_label[flat_labels[start : start + (1 << 20)]]
    cell_count, distance_sum_m, slope_sum = sums[:, used]
    on_stream = used < 3 * reaches.down.size
    kind, reach = np.where(on_stream, used % 3, EDGE), np.where(on_stream, used // 3, -1)
    area_m2 = cell_count * dx_m * dy_m
    # A stream cell lies at the foot of the slope above its channel head. Without this, the slivers between the
    # parallel streams that D8 draws on a plane would pass for short, dry hillsides.
    head_reach = np.where(reaches.main < 0, np.arange(reaches.main.size), reaches.main)
    while not np.array_equal(head_reach, head_reach[head_reach]):
        head_reach = head_reach[head_reach]
    head_m = (distance_sum_m / cell_count)[flat_labels[reaches.cells[reaches.first[head_reach]]]]
    distance_sum_m += np.bincount(
        flat_labels[reaches.cells], np.repeat(head_m, np.diff(reaches.first)), cell_count.size
    )
    # The mean distance to the exit is half the length of a rectangle and two thirds that of a sector.
    length_m = np.maximum(distance_sum_m / cell_count, np.sqrt(dx_m * dy_m) / 2) * np.where(kind == HEAD, 1.5, 2.0)
    width_m = area_m2 / length_m
    bank_m = np.clip(np.append(reaches.length_m, 0.0)[reach], 0.2 * width_m, 1.8 * width_m)
    exit_m = np.select([kind == HEAD, kind == EDGE], [np.minimum(HOLLOW_WIDTH_M, width_m), width_m], bank_m)
    return Catchments(kind, reach, area_m2, np.arctan(slope_sum / cell_count), length_m, exit_m)


@kernel
def _label_banks(
    d8: Array, drained: Array, offsets: Array, cells: Array, first: Array, main: Array, labels: Array
) -> None:
    """Give the label 3 × reach + kind to each stream cell and to the cells that flow straight into it.

    A stream cell joins the bank that drains more land into it, and is stored as -label - 2. The grids are flattened.
    """
    for cell in cells:
        labels[cell] = 0
    for reach in range(main.size):
        for n in range(first[reach], first[reach + 1]):
            cell, is_head = cells[n], n == first[reach] and main[reach] < 0
            stream_direction = d8[cell] if d8[cell] < OUTLET or n == 0 else d8[cells[n - 1]] % 8
            left_minus_right = 0
            for k in range(8):
                above = cell - offsets[k]
                if 0 <= above < d8.size and d8[above] == k and labels[above] < 0:
                    turn = RIGHT[stream_direction % 8] * DOWN[k] - DOWN[stream_direction % 8] * RIGHT[k]
                    if turn == 0 and n > first[reach]:  # in line with the stream, so on the outside of a bend
                        previous_direction = d8[cells[n - 1]]
                        turn = RIGHT[previous_direction] * DOWN[k] - DOWN[previous_direction] * RIGHT[k]
                    labels[above] = 3 * reach + (HEAD if is_head else LEFT if turn > 0 else RIGHT_BANK)
                    left_minus_right += drained[above] if turn > 0 else -drained[above]
            labels[cell] = 3 * reach + (HEAD if is_head else LEFT if left_minus_right >= 0 else RIGHT_BANK)
    # Bank cells are one step from the stream; mark them so that `_spread` measures that step.
    for cell in cells:
        labels[cell] = -labels[cell] - 2


@kernel
def _spread(
    d8: Array,
    offsets: Array,
    lengths: Array,
    cols: int,
    block_shape: tuple[int, int],
    count: int,
    edge_labels: Array,
    labels: Array,
    distance_m: Array,
) -> int:
    """Carry labels up the slopes and fill in `distance_m`, returning the new count of labels.

    Ground that drains off the map gets a new label, from `count` on, for each block of `block_shape` cells that holds
    an outlet; `edge_labels` records those. Stream cells are stored as -label - 2, both before and after.
    """
    path = [0][:0]
    for start in range(d8.size):
        if d8[start] == VOID or distance_m[start] > 0:
            continue
        cell = start
        while labels[cell] > -2 and distance_m[cell] == 0 and d8[cell] < OUTLET:
            path.append(cell)
            cell += offsets[d8[cell]]
        if labels[cell] == -1:
            block = (cell // cols // block_shape[0], cell % cols // block_shape[1])
            if edge_labels[block] < 0:
                edge_labels[block] = count
                count += 1
            labels[cell] = edge_labels[block]
        while path:
            above = path.pop()
            distance_m[above] = distance_m[cell] + lengths[d8[above]]
            if labels[above] == -1:
                labels[above] = labels[cell]
            cell = above
    return count


@kernel
def _measure(
    labels: Array, distance_m: Array, tan_slope: Array, cell_count: Array, distance_sum_m: Array, slope_sum: Array
) -> None:
    """Give the stream cells their plain labels, and add up each label's cells, flow distances and gradients."""
    for cell in range(labels.size):
        if labels[cell] < -1:
            labels[cell] = -labels[cell] - 2
        if labels[cell] >= 0:
            cell_count[labels[cell]] += 1
            distance_sum_m[labels[cell]] += distance_m[cell]
            slope_sum[labels[cell]] += tan_slope[cell]
