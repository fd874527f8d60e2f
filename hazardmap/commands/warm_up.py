"""On a first run, compile the later stages' kernels in other processes while this one does the terrain's.

Numba compiles a kernel when it is first called, on one core, and keeps it on disk. Each warm-up calls a model on a
few cells with the types that a run has, so that the run finds it compiled.
"""

import gc
import subprocess
import sys
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from typing import Any

import numpy as np
from numba.core import event

from hazardmap import threads
from hazardmap.arrays import Array, frozen

_Z_M = np.tile(np.arange(40, 0, -5, dtype=np.float32), (8, 1))
_ONE = np.ones(1)


def _network() -> None:
    from hazardmap.terrain import catchments, network, routing

    def read_only(grid: Array) -> Array:
        return frozen(grid, grid.dtype)

    z_m, offsets = read_only(_Z_M), routing.steps(_Z_M.shape[1], 10.0, 10.0)[0]
    d8, marks, drained, labels, distance_m = (np.zeros(z_m.shape, x) for x in "BBiif")
    routing.route(z_m, z_m, 10.0, 10.0, d8)
    routing.accumulate(d8.ravel(), offsets, marks.ravel(), drained.ravel())
    reaches = network.build(read_only(d8), read_only(drained), z_m, 10.0, 10.0, 300.0, 400.0)
    catchments.delineate(read_only(d8), read_only(drained), z_m, reaches, 10.0, 10.0, 400.0, labels, distance_m)


def _slopes() -> None:
    from hazardmap.groundwater import fast
    from hazardmap.slope import nearness, rate, stability
    from hazardmap.soils.properties import Strengths

    ground = stability.Ground(*np.zeros((8, 1)) + [[1], [0], [1], [0], [0], [1], [0.2], [0]])
    strengths = Strengths(*np.full((8, 1), 0.5))
    stability.evaluate(ground, strengths, 0.1 * _ONE)
    margins = nearness.margins(ground, 0.1 * _ONE, np.arange(9.0), strengths, 0.1 * _ONE)
    rate.chances(margins, margins, _ONE[None])
    rate.slides_while_ageing(margins, [], _ONE)
    table, pixels = fast.Peaks(1.0, *np.zeros((2, 2, 2))), np.zeros((5, 1))
    fast.levels(table, fast.FastSoils(*np.ones((4, 1))), 0.1, *pixels)


def _flows() -> None:
    from hazardmap.debris import at_places, following, passes, shares, travel
    from hazardmap.debris.gauges import Gauges
    from hazardmap.gis.tracing import outlines
    from hazardmap.terrain import descent

    ground, rules, ones = (
        descent.survey(_Z_M, 10.0, 10.0, 70.0),
        travel.behaviour(travel.Rules(), 10.0),
        np.ones(_Z_M.size, np.float32),
    )
    list(shares.chance_of_reaching(ground, rules, ones < 0))
    sizes = (1, 16), (*_Z_M.shape, 4), (_Z_M.size, 2)
    gauged, hits, passing = (np.zeros(size, np.float32) for size in sizes)
    counter, way = (
        following.Counter(Gauges.at(ground, np.array([20])), gauged, hits, None, passing),
        passes.Downhill(ground, rules),
    )
    counter.add_all(way, following.everywhere(way, following.lognormal_starts(ones, ones, 1.0), ones.copy(), True))
    ground.below(np.array([20]), 9)
    spots = at_places.Spots(np.zeros(1, int), _ONE, _ONE, _ONE, _ONE)
    at_places.origins(ground, spots, frozen(passing, np.float32), np.array([20]), np.zeros(1, int))
    outlines(_Z_M, _Z_M > 0)


def _water() -> None:
    from hazardmap.groundwater import dupuit

    aquifer = dupuit.Aquifer(_Z_M, 10.0, 10.0, 1e-4, 0.2, 1.0)
    dupuit.solve(aquifer, dupuit.soaked_level_m(aquifer, 1e-8, 1e6), _ONE, 1e-6 * _ONE, step_s=1.0)


def _wedges() -> None:
    from hazardmap.groundwater import lumped
    from hazardmap.soils.properties import Hydraulics

    soil = Hydraulics._make(0.3 * _ONE for _ in Hydraulics._fields)
    lumped.simulate(soil, lumped.Shape(_ONE, _ONE, _ONE), lumped.State(np.full((1, 3), 0.5), 0 * _ONE), _ONE, 0 * _ONE)


def _samples() -> None:
    from hazardmap.groundwater.stand_in import TabulatedWater
    from hazardmap.slope import sample

    sample.draw(np.zeros(1, np.int32), np.ones(1), np.zeros(1), np.zeros(1, bool))
    sample.slides(
        sample.Sample._make([*np.zeros((9, 1), int), np.ones((1, 9))]), 1, TabulatedWater(*np.ones((3, 1, 2, 1))), True
    )


WARM_UPS = (_network, _flows, _slopes, _water, _wedges, _samples)  # shared among the other processes in turn
_ALONE = (3, 2, 1, 5)  # with only one other core: the WARM_UPS that it can finish before the run needs them


@contextmanager
def in_other_processes() -> Iterator[None]:
    """Start the warm-ups if a terrain kernel needs compiling, which is the sign of a first run. Stop them on exit."""

    class Listener(event.Listener):
        has_begun = False

        def on_start(self, news: Any) -> None:
            if not self.has_begun and news.data["dispatcher"].py_func.__module__.startswith("hazardmap.terrain"):
                self.has_begun = True
                for i in range(count):
                    share = _ALONE if count == 1 else range(i, len(WARM_UPS), count)
                    command = [sys.executable, "-P", "-m", __name__, *map(str, share)]
                    with suppress(OSError):  # the run then compiles them itself
                        stack.callback(stack.enter_context(subprocess.Popen(command, **silent)).kill)

        def on_end(self, news: Any) -> None:
            pass

    count = min(threads.count() - 1, len(WARM_UPS))
    silent: dict[str, Any] = dict.fromkeys(("stdin", "stdout", "stderr"), subprocess.DEVNULL)
    with ExitStack() as stack, event.install_listener("numba:compile", Listener()):
        yield


if __name__ == "__main__":
    gc.disable()
    for number in sys.argv[1:]:
        WARM_UPS[int(number)]()
