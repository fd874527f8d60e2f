"""A later numba or pyflwdir may lack what only makes hazardmap quicker. The answers must stay the same."""

import numba
import numpy as np
from helpers import rough_terrain
from pyflwdir.dem import fill_depressions

from hazardmap import arrays
from hazardmap.terrain import fill, pyflwdir_fill


def test_filling_is_pyflwdirs_whether_or_not_numba_compiles_it(monkeypatch):
    z = rough_terrain(30, 30)
    z[10:13, 10:13], z[20, 20] = z[10:13, 10:13] - 40, np.nan
    expected, d8 = fill_depressions(z.astype(float), nodata=np.nan)
    compiled, calls = fill.fill(z), []
    monkeypatch.setattr(pyflwdir_fill, "fill_depressions", lambda *a, **k: calls.append(1) or fill_depressions(*a, **k))
    for filled, codes in (compiled, fill.fill(z)):
        np.testing.assert_array_equal(filled, expected.astype(np.float32))
        np.testing.assert_array_equal(codes, d8)
    assert calls == [1] and expected[11, 11] > z[11, 11] + 10


def test_this_numba_has_the_private_options():
    """If this fails, kernels are slower but still right."""
    options = {"_nrt": False, "no_cfunc_wrapper": True, "forceinline": True}
    assert arrays.supported(**options) == options


def total(values):
    return values[0] + values[1]


def test_kernels_compile_without_numbas_private_options(monkeypatch):
    monkeypatch.delattr(numba.core.cpu, "CPUTargetOptions")
    assert arrays.supported(_nrt=False, forceinline=True, nogil=True) == {"nogil": True}
    kernel = arrays.bare_kernel(total)
    monkeypatch.undo()  # numba itself needs it to compile
    assert "_nrt" not in kernel.targetoptions and kernel(np.array([1.0, 2.0])) == 3


def test_kernels_are_not_cached_if_numba_keeps_its_stamp_elsewhere(monkeypatch):
    real, cached = numba.njit, []

    def njit(**options):
        cached.append(options["cache"])
        return (lambda function: object()) if options["cache"] else real(**options)

    monkeypatch.setattr(numba, "njit", njit)
    kernel = arrays.kernel(total)
    monkeypatch.undo()
    assert cached == [True, False] and kernel(np.array([1.0, 2.0])) == 3
