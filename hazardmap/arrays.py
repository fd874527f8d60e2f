"""Array types, and the settings every compiled kernel shares."""

from collections.abc import Callable
from typing import Any, TypeAlias, TypeVar, cast

import numba
import numpy as np
from numba.extending import register_jitable
from numpy.typing import NDArray

from hazardmap import source_hashes
from hazardmap.errors import InputError

Array: TypeAlias = NDArray[Any]
Value: TypeAlias = Any  # a float, or an array of them that broadcasts
F = TypeVar("F", bound=Callable[..., Any])
T = TypeVar("T")

LANES = 64
_PRIVATE_OPTIONS = ("_nrt", "no_cfunc_wrapper", "forceinline")

# Widen an index inside a kernel, where numba would otherwise mix signed and unsigned integers.
int64 = cast(Callable[[Any], int], numba.int64)


def supported(**options: Any) -> dict[str, Any]:
    """The options for numba, less any private one that this version lacks. Those affect only the speed."""
    try:
        known = dir(numba.core.cpu.CPUTargetOptions)
    except AttributeError:
        known = []
    return {name: value for name, value in options.items() if name in known or name not in _PRIVATE_OPTIONS}


def _compiled(function: F, **options: Any) -> F:
    options = supported(cache=True, error_model="numpy", no_cfunc_wrapper=True, **options)
    try:
        compiled = numba.njit(**options)(function)
    except RuntimeError as error:
        if "cannot cache" not in str(error):
            raise
        raise InputError(
            "There is no folder in which to keep compiled code. Set TMPDIR, or on Windows NUMBA_CACHE_DIR, to one that "
            "you may write in."
        ) from None
    # A kernel has the constants and functions of other modules compiled into it, yet numba's cache watches only the
    # kernel's own file. So the cache is stamped with the source of every module that the kernel's module imports.
    try:
        index = compiled._cache._cache_file
        index._source_stamp = index._source_stamp, source_hashes.of_module(function.__module__)
    except AttributeError:  # this numba keeps its stamp elsewhere, and compiling anew is safer than a stale kernel
        options["cache"] = False
        compiled = numba.njit(**options)(function)
    return cast(F, compiled)


def _called(function: F, **options: Any) -> F:
    """Compile a function for kernels to call. It may not make arrays, which spares it counting references."""
    return cast(F, register_jitable(**supported(error_model="numpy", _nrt=False, **options))(function))


def kernel(function: F) -> F:
    """Compile a serial function that frees the interpreter, so that threads can share its work."""
    return _compiled(function, nogil=True)


def bare_kernel(function: F) -> F:
    """As `kernel`, for a function that makes no arrays, which spares it counting references to the rows it reads."""
    return _compiled(function, nogil=True, _nrt=False)


def inner(function: F) -> F:
    """Compile a function that only kernels call, which is quicker to do. To Python it stays as written."""
    return _called(function)


def inlined(function: F) -> F:
    """Compile a small function into the loops that call it."""
    return _called(function, forceinline=True)


def fused(function: F) -> F:
    """As `inlined`, letting a product and a sum be one step. A loop of these over `lanes` runs on vector registers."""
    return _called(function, forceinline=True, fastmath={"contract"})


def vectorised(function: F) -> F:
    """Compile a loop over finite numbers, letting sums be reordered so that it runs on vector registers."""
    return _called(function, fastmath=True)


def frozen(values: Value, kind: Any) -> Array:
    """A contiguous, read-only view of `values` as `kind`, so that a kernel is compiled once whatever it is given."""
    view = np.ascontiguousarray(values, kind).view()
    view.flags.writeable = False
    return view


def take(table: T, index: Any) -> T:
    """The rows `index` of a named tuple of columns."""
    return type(table)(*(column[index] for column in table))  # type: ignore[attr-defined]


def records(**columns: Value) -> Array:
    """Columns, or numbers that stand for them, as one array of float rows whose fields a kernel reads by name."""
    table = np.empty(np.broadcast_shapes(*map(np.shape, columns.values())), [(name, float) for name in columns])
    for name, column in columns.items():
        table[name] = column
    return table


def lanes(names: str, kind: type = float) -> np.dtype:
    """A record whose every field holds LANES numbers, for a kernel to work on side by side."""
    return np.dtype([(name, kind, (LANES,)) for name in names.split()])


def with_lanes(work: Callable[..., None], fields: np.dtype) -> Callable[..., None]:
    """Hand each call a zeroed record first. A kernel cannot make its own: numba would free it while it is in use."""
    return lambda *arguments: work(np.zeros(1, fields)[0], *arguments)


def by_group(group: Array, values: Array, count: int, how: np.ufunc = np.add) -> Array:
    """The rows of `values` combined by `how` for each of `count` groups. A group with no row has 0."""
    totals = np.zeros((count, *values.shape[1:]))
    if group.size:
        order = np.argsort(group, kind="stable")
        firsts = np.flatnonzero(np.diff(group[order], prepend=-1))
        totals[group[order][firsts]] = how.reduceat(values[order], firsts)
    return totals


def share_added(whole: Value, without: Value) -> Value:
    """The share of a count that is due to one of its sources, given the count `without` that source."""
    return np.clip((whole - without) / np.maximum(whole, 1e-30), 0, 1)
