"""Choose the paper, the scale and the pages that a map needs. Sizes on paper are in millimetres."""

import math
from typing import NamedTuple

PAPER_MM = {
    "a4": (210, 297),
    "letter": (215.9, 279.4),
    "tabloid": (279.4, 431.8),
    "a3": (297, 420),
    "a2": (420, 594),
    "a1": (594, 841),
    "a0": (841, 1189),
}
MOST_PAGES = 16
USUAL_SCALE, _LARGER = 24_000, (20_000, 15_000, 12_000, 10_000, 7500, 5000, 2500, 1000, 500)
MARGIN_MM, OVERLAP_MM, COLUMN_MM, GAP_MM = 12.0, 15.0, 78.0, 8.0
_BLOCK_MM = 240.0  # the length of column that the title and legend block needs
Size = tuple[float, float]
Box = tuple[float, float, float, float]  # west, south, east, north; or left, bottom, right, top


class Paper(NamedTuple):
    """A sheet of paper. The title and legend block is beside the map in landscape, and under it in portrait."""

    size: Size

    @property
    def columns(self) -> int:
        """The number of columns in the block."""
        return (
            1
            if self.size[0] > self.size[1]
            else min(int((self.size[0] - 2 * MARGIN_MM + GAP_MM) // (COLUMN_MM + GAP_MM)), 4)
        )

    @property
    def block_mm(self) -> float:
        """The height of the block."""
        return self.size[1] - 2 * MARGIN_MM if self.columns == 1 else _BLOCK_MM / self.columns + 15

    @property
    def room(self) -> Size:
        """The width and height left for the map."""
        wide, tall = (side - 2 * MARGIN_MM for side in self.size)
        return (wide - COLUMN_MM - GAP_MM, tall) if self.columns == 1 else (wide, tall - self.block_mm - GAP_MM)

    def counts(self, map_mm: Size) -> tuple[int, int]:
        """The number of overlapping pages, across and down, that a map of this size needs."""
        across, down = (
            max(1, math.ceil((a - OVERLAP_MM) / (b - OVERLAP_MM) - 1e-9))
            for a, b in zip(map_mm, self.room, strict=True)
        )
        return across, down


class Pages(NamedTuple):
    paper: Paper
    scale: int
    frame_mm: Size
    bounds: list[Box]  # of each page on the ground, row by row

    @property
    def frame(self) -> Box:
        """The map's box on the paper, placed so that the map and the block together are centred."""
        (wide, tall), (room_x, room_y) = self.frame_mm, self.paper.room
        left, top = MARGIN_MM + (room_x - wide) / 2, self.paper.size[1] - MARGIN_MM - (room_y - tall) / 2
        return left, top - tall, left + wide, top

    @property
    def block(self) -> Box:
        """The box on the paper for the title and legend block."""
        (wide, tall), (left, bottom, right, top), height = self.paper.size, self.frame, self.paper.block_mm
        if self.paper.columns == 1:
            top = max(top, (tall + min(height, _BLOCK_MM + 60)) / 2)
            return right + GAP_MM, tall - top, right + GAP_MM + COLUMN_MM, top
        left = min(left, (wide - self.paper.columns * (COLUMN_MM + GAP_MM) + GAP_MM) / 2)
        return left, bottom - GAP_MM - height, wide - left, bottom - GAP_MM


def plan(
    bounds: Box, unit_m: float, scale: int | None, paper: str, centre: Size | None, is_us: bool = False
) -> Pages | None:
    """Lay a map out on pages, or return None if it needs more than `MOST_PAGES`.

    With no `scale`, the usual one is used, or a larger one if the paper has room. With a `centre`, there is one page,
    centred on that point.
    """
    west, south, east, north = bounds

    def on_paper(denominator: int) -> Size:
        return (
            (0, 0)
            if centre
            else ((east - west) * unit_m * 1000 / denominator, (north - south) * unit_m * 1000 / denominator)
        )

    usual = ["letter", "tabloid", "a2", "a1", "a0"] if is_us else ["a4", "a3", "a2", "a1", "a0"]
    names = usual if paper == "auto" else [paper]
    choices = [(i, Paper(size)) for i, name in enumerate(names) for size in (PAPER_MM[name][::-1], PAPER_MM[name])]
    first, map_mm = scale or USUAL_SCALE, on_paper(scale or USUAL_SCALE)
    chosen = min(
        choices,
        key=lambda choice: (
            math.prod(choice[1].counts(map_mm)),
            choice[0],
            max(a / b for a, b in zip(map_mm, choice[1].room, strict=True)),
        ),
    )[1]
    if not scale and not centre:
        scale = min([first, *(larger for larger in _LARGER if chosen.counts(on_paper(larger)) == (1, 1))])
    scale = scale or first
    (across, down), per_mm = chosen.counts(on_paper(scale)), scale / 1000 / unit_m
    if across * down > MOST_PAGES:
        return None
    wide, tall = (
        chosen.room
        if centre
        else ((size + OVERLAP_MM * (n - 1)) / n for size, n in zip(on_paper(scale), (across, down), strict=True))
    )
    left, top = (centre[0] - wide / 2 * per_mm, centre[1] + tall / 2 * per_mm) if centre else (west, north)
    corners = [
        (left + i * (wide - OVERLAP_MM) * per_mm, top - j * (tall - OVERLAP_MM) * per_mm)
        for j in range(down)
        for i in range(across)
    ]
    return Pages(chosen, scale, (wide, tall), [(x, y - tall * per_mm, x + wide * per_mm, y) for x, y in corners])
