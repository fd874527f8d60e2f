"""pyflwdir's depression filling, in a form that several threads can run at once. pyflwdir is slow to import."""

import numpy as np
from numba.extending import is_jitted
from pyflwdir.dem import fill_depressions

from hazardmap.arrays import Array, kernel


@kernel
def _without_gil(z_m: Array) -> tuple[Array, Array]:
    """Call pyflwdir from a kernel, which frees the interpreter for as long as the call lasts."""
    return fill_depressions(z_m, nodata=np.nan)


def fill(z_m: Array) -> tuple[Array, Array]:
    """Return the filled grid and its D8 codes. If numba does not compile pyflwdir's function, it is called directly."""
    return _without_gil(z_m) if is_jitted(fill_depressions) else fill_depressions(z_m, nodata=np.nan)
