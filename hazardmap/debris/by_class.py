"""A number for each class of volume, which a kernel adds, multiplies and divides as if it were one number.

numba does not put so short a loop on vector registers, and the passes take three times as long without them. These
functions work only inside kernels. Their arrays are contiguous float32 rows of CLASSES numbers.
"""

import operator
from collections.abc import Callable
from typing import Any, TypeAlias

from llvmlite import ir
from numba import types
from numba.extending import intrinsic, models, overload, register_model

from hazardmap.arrays import supported
from hazardmap.debris.sizes import CLASSES

ByClass: TypeAlias = Any
_VECTOR = ir.VectorType(ir.FloatType(), CLASSES)
_ZEROS = ir.Constant(_VECTOR, None)
_ROW = types.Array(types.float32, 1, "C", readonly=True)


class _ByClassType(types.Type):
    """numba's type for a `ByClass`."""


_TYPE = _ByClassType("ByClass")


@register_model(_ByClassType)
class _ByClassModel(models.PrimitiveModel):
    """A `ByClass` is held as one LLVM vector."""

    def __init__(self, manager: Any, kind: Any) -> None:
        super().__init__(manager, kind, _VECTOR)


def _picked(builder: Any, vector: Any, places: Any) -> Any:
    """The numbers at `places` in a vector. A place of CLASSES gives zero."""
    return builder.shuffle_vector(vector, _ZEROS, ir.Constant(ir.VectorType(ir.IntType(32), CLASSES), list(places)))


def _function(result: Any, code: Callable[..., Any]) -> Any:
    """A kernel's function of one or two arguments, whose `code` is handed LLVM's builder and a vector for each.

    An argument that is a plain number stands for that number in every class, and a row for its contents.
    """

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        def vector(kind: Any, value: Any) -> Any:
            if isinstance(kind, types.Array):
                return builder.load(_address(context, builder, kind, value), align=4)
            if kind == _TYPE:
                return value
            number = context.cast(builder, value, kind, types.float32)
            return _picked(builder, builder.insert_element(_ZEROS, number, ir.IntType(32)(0)), [0] * CLASSES)

        return code(builder, *map(vector, signature.args, values))

    if code.__code__.co_argcount == 2:
        return intrinsic(lambda typing, a: (result(a), generate))
    return intrinsic(lambda typing, a, b: (result(a, b), generate))


def _address(context: Any, builder: Any, kind: Any, row: Any) -> Any:
    """Where a row's numbers are, as the address of a vector."""
    assert (kind.dtype, kind.ndim, kind.layout) == (_ROW.dtype, _ROW.ndim, _ROW.layout), kind
    return builder.bitcast(context.make_array(kind)(context, builder, row).data, _VECTOR.as_pointer())


def _greater(builder: Any, a: Any, b: Any) -> Any:
    """The greater of two vectors in each class."""
    return builder.select(builder.fcmp_ordered(">", a, b), a, b)


def _folded(builder: Any, vector: Any, combine: Callable[[Any, Any], Any]) -> Any:
    """Combine the two halves of a vector again and again, until one number is left."""
    for half in (8, 4, 2, 1):
        vector = combine(vector, _picked(builder, vector, (k ^ half for k in range(CLASSES))))
    return builder.extract_element(vector, ir.IntType(32)(0))


def _store(typing: Any, row: Any, values: Any) -> Any:
    """Write a `ByClass` into a row."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        builder.store(arguments[1], _address(context, builder, row, arguments[0]), align=4)

    return types.void(row, _TYPE), generate


store: Any = intrinsic(_store)
load = _function(_TYPE, lambda builder, a: a)  # a row, or a plain number, as a ByClass
greater = _function(_TYPE, _greater)
lesser = _function(_TYPE, lambda builder, a, b: builder.select(builder.fcmp_ordered("<", a, b), a, b))
# 1 in each class in which the first is greater than the second, and otherwise 0.
exceeds = _function(_TYPE, lambda builder, a, b: builder.uitofp(builder.fcmp_ordered(">", a, b), _VECTOR))
# Each class takes the number of the class above it, or below it; and 0 if there is none.
from_above = _function(_TYPE, lambda builder, a: _picked(builder, a, range(1, CLASSES + 1)))
from_below = _function(_TYPE, lambda builder, a: _picked(builder, a, [CLASSES, *range(CLASSES - 1)]))
total = _function(types.float32, lambda builder, a: _folded(builder, a, builder.fadd))
greatest = _function(types.float32, lambda builder, a: _folded(builder, a, lambda x, y: _greater(builder, x, y)))


def _define(operation: Any, instruction: str) -> None:
    """Let an arithmetic operator take a `ByClass` on either side."""
    function = _function(_TYPE, lambda builder, a, b: getattr(builder, instruction)(a, b))
    options: dict[str, Any] = {"jit_options": supported(forceinline=True, _nrt=False)}
    overload(operation, **options)(lambda a, b: (lambda a, b: function(a, b)) if _TYPE in (a, b) else None)


for _each in ((operator.add, "fadd"), (operator.sub, "fsub"), (operator.mul, "fmul"), (operator.truediv, "fdiv")):
    _define(*_each)
