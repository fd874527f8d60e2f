"""The water that a road gathers, where it lets it out, and where that water goes.

The ditch takes the rain on the road, as in GRAIP (Prasad and others 2007), and the flow in the soil above the base of
the cut, as in DHSVM (Wigmosta and Perkins 2001). What it lets out at a drain is taken from the slope below the rest of
the road, so no water is made or lost.

>>> outlets(np.array([9.0, 8, 7, 6, 5, 6]), np.array([False, False, True, False, False, False])).tolist()
[2, 2, 2, 4, 4, 4]
"""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from hazardmap.arrays import Array
from hazardmap.terrain.descent import Descent

_LEVEL = 0.01  # a road that is gentler than this, on both sides of a stream, may or may not divert it; assumed


def flow_m2_s(ks_m_s: Array, water_m: Array, gradient: Array) -> Array:
    """The flow through each metre of contour, in soil whose water table stands `water_m` above the rock."""
    return ks_m_s * water_m * gradient / (1 + gradient**2)


def intercepted_share(water_m: Array, soil_m: Array, cut_m: Array) -> Array:
    """The share of the flow in the soil that lies above the base of a cut. The rest passes under the road."""
    return np.clip(1 - (soil_m - cut_m) / np.maximum(water_m, 1e-6), 0, 1)


def outlets(z_m: Array, is_drain: Array) -> Array:
    """For each piece along one road, the piece at which its water leaves: the first drain, sag or end downhill."""
    before, after = np.append(np.inf, z_m[:-1]), np.append(z_m[1:], np.inf)
    step = np.where(np.minimum(before, after) < z_m, np.where(before < after, -1, 1), 0)
    outlet = np.arange(z_m.size) + np.where(is_drain, 0, step)
    while not np.array_equal(further := outlet[outlet], outlet):
        outlet = further
    return outlet


def diversion(grade_before: Array, grade_after: Array) -> Array:
    """Whether a stream whose culvert plugs can run down the road: "yes", "no" or "maybe" (Furniss and others 1997).

    The grades are the road's rise for each metre away from the crossing, on either side. A side that is not known
    is NaN.
    """
    falls, rises = np.fmin(grade_before, grade_after) < -_LEVEL, np.minimum(grade_before, grade_after) > _LEVEL
    return np.select([falls, rises], ["yes", "no"], "maybe").astype(object)


@dataclass(frozen=True)
class Hillslopes:
    """The cells below some roads, down to the gullies, and how water passes among them."""

    cells: Array  # sorted by their rank on the ground
    passing: sparse.csc_array  # the share of the water in each column's cell that goes on to each row's

    @staticmethod
    def below(ground: Descent, cells: Array, is_gully: Array) -> "Hillslopes":
        """Follow the ways down from `cells`. `is_gully` is by flat cell."""
        listed = ground.below(cells, ground.order.size)[0].copy()
        steps, ranks = ground.steps[listed], ground.rank[listed]
        giver, way = np.nonzero(steps["weight"] * ~is_gully[listed, None])
        taker = np.searchsorted(ranks, ground.rank[listed[giver] + ground.offsets[way]])
        shares = steps["weight"][giver, way] / steps["total"][giver]
        return Hillslopes(listed, sparse.csc_array((shares, (taker, giver)), (listed.size, listed.size)))

    @cached_property
    def _solver(self) -> Any:
        system = sparse.csc_array(sparse.eye_array(self.cells.size) - self.passing)
        return splu(system, permc_spec="NATURAL", diag_pivot_thresh=0)  # it is triangular as it stands

    def accumulated(self, inflow: Array, is_uphill: bool = False) -> Array:
        """What passes each cell, from the `inflow` to each. Uphill, it is the sum of all that a cell's water meets."""
        return np.asarray(self._solver.solve(np.asarray(inflow, float), "T" if is_uphill else "N"))
