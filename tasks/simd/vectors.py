"""`Lanes`: eight doubles that compiled code treats as one number.

Kernels are written as scalar mathematics on this type, and LLVM turns each operation into the
widest vector instructions that the CPU has. Arithmetic and comparisons work as usual, also with a
plain number on one side; a comparison gives a `Mask`. All of it exists in compiled code only.
"""

import math
import operator
from collections.abc import Callable
from typing import Any, TypeAlias

import numpy as np
from llvmlite import ir
from numba import extending, types
from numba.core import cgutils
from numba.extending import lower_builtin, models, register_model, type_callable

from tasks.arrays import Floats

WIDTH = 8
Lanes: TypeAlias = Any
Mask: TypeAlias = Any

intrinsic: Any = extending.intrinsic
"""Its first argument is Numba's own, which type checkers would ask callers for."""

_DOUBLES = ir.VectorType(ir.DoubleType(), WIDTH)
_INTEGERS = ir.VectorType(ir.IntType(64), WIDTH)
_BITS = ir.VectorType(ir.IntType(1), WIDTH)


class _Vector(types.Type):
    """Numba's name for an LLVM vector."""


_lanes, _mask = _Vector("Lanes"), _Vector("Mask")


@register_model(_Vector)
class _VectorModel(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: _Vector) -> None:
        super().__init__(manager, kind, _DOUBLES if kind == _lanes else _BITS)


def groups(count: int) -> int:
    """How many vectors hold `count` numbers."""
    return -(-count // WIDTH)


def aligned_zeros(*shape: int) -> Floats:
    """Zeros that start on a cache line, so that no vector of a padded row straddles two."""
    size = math.prod(shape)
    memory = np.zeros(size + WIDTH)
    start = -memory.__array_interface__["data"][0] // 8 % WIDTH
    return memory[start : start + size].reshape(shape)


def in_lanes(values: Floats) -> Floats:
    """(…, item) rearranged as (group, …, lane), with zeros after the last item."""
    result = aligned_zeros(groups(values.shape[-1]), *values.shape[:-1], WIDTH)
    for group, first in zip(result, range(0, values.shape[-1], WIDTH), strict=True):
        members = values[..., first : first + WIDTH]
        group[..., : members.shape[-1]] = members
    return result


def _shuffle(builder: Any, a: Any, b: Any, order: list[int]) -> Any:
    return builder.shuffle_vector(a, b, ir.Constant(ir.VectorType(ir.IntType(32), WIDTH), order))


def _vectors(context: Any, builder: Any, signature: Any, arguments: Any) -> list[Any]:
    """The arguments, with each plain number repeated across the lanes."""

    def widened(value: Any, kind: Any) -> Any:
        number = context.cast(builder, value, kind, types.float64)
        first = builder.insert_element(_DOUBLES(ir.Undefined), number, ir.IntType(32)(0))
        return _shuffle(builder, first, first, [0] * WIDTH)

    pairs = zip(arguments, signature.args, strict=True)
    return [v if isinstance(kind, _Vector) else widened(v, kind) for v, kind in pairs]


def _define(operation: Any, arity: int, emit: Callable[..., Any], result: Any = None) -> None:
    """Make a Python operator emit vector code. It gives `result`, or else its operands' type."""

    def typed(*kinds: Any) -> Any:
        vector = next((kind for kind in kinds if isinstance(kind, _Vector)), None)
        return vector and (result or vector)

    typer = (lambda a: typed(a)) if arity == 1 else (lambda a, b: typed(a, b))
    type_callable(operation)(lambda context: typer)
    mixed = [(_Vector, _Vector), (_Vector, types.Number), (types.Number, _Vector)]
    for kinds in [(_Vector,)] if arity == 1 else mixed:
        lower_builtin(operation, *kinds)(lambda c, b, s, a: emit(b, *_vectors(c, b, s, a)))


def _instruction(name: str, **options: Any) -> Callable[..., Any]:
    return lambda builder, *values: getattr(builder, name)(*values, **options)


def _comparison(symbol: str) -> Callable[..., Any]:
    return lambda builder, a, b: builder.fcmp_ordered(symbol, a, b)


def _llvm(name: str) -> Callable[..., Any]:
    def emit(builder: Any, value: Any) -> Any:
        kind = ir.FunctionType(_DOUBLES, [_DOUBLES])
        function = cgutils.get_or_insert_function(builder.module, kind, f"llvm.{name}.v{WIDTH}f64")
        return builder.call(function, [value])

    return emit


for _name, _code in {"add": "fadd", "sub": "fsub", "mul": "fmul", "truediv": "fdiv"}.items():
    _define(getattr(operator, _name), 2, _instruction(_code, flags=["contract"]))
    _define(getattr(operator, "i" + _name), 2, _instruction(_code, flags=["contract"]))
for _name, _code in {"lt": "<", "le": "<=", "gt": ">", "ge": ">="}.items():
    _define(getattr(operator, _name), 2, _comparison(_code), _mask)
_define(operator.and_, 2, _instruction("and_"))
_define(operator.or_, 2, _instruction("or_"))
_define(operator.invert, 1, _instruction("not_"))
_define(operator.neg, 1, _instruction("fneg", flags=["contract"]))
_define(abs, 1, _llvm("fabs"))


def _function(signature: Any, emit: Callable[..., Any]) -> Any:
    return signature, lambda c, b, s, a: emit(b, *_vectors(c, b, s, a))


@intrinsic
def spread(_: Any, number: Any) -> Any:
    """The same number in every lane."""
    return _function(_lanes(number), lambda builder, value: value)


@intrinsic
def lane_numbers(_: Any) -> Any:
    """0, 1, …, 7."""
    return _function(_lanes(), lambda builder: _DOUBLES([float(k) for k in range(WIDTH)]))


@intrinsic
def sqrt(_: Any, x: Any) -> Any:
    return _function(_lanes(x), _llvm("sqrt"))


@intrinsic
def nearest_integer(_: Any, x: Any) -> Any:
    return _function(_lanes(x), _llvm("rint"))


@intrinsic
def power_of_two(_: Any, n: Any) -> Any:
    """2ⁿ, for whole numbers n from −1022 to 1023."""

    def emit(builder: Any, n: Any) -> Any:
        biased = builder.bitcast(builder.fadd(n, _DOUBLES([2.0**52 + 1023] * WIDTH)), _INTEGERS)
        return builder.bitcast(builder.shl(biased, _INTEGERS([52] * WIDTH)), _DOUBLES)

    return _function(_lanes(n), emit)


@intrinsic
def exponent(_: Any, x: Any) -> Any:
    """⌊log₂ x⌋, for x > 0."""

    def emit(builder: Any, x: Any) -> Any:
        biased = builder.lshr(builder.bitcast(x, _INTEGERS), _INTEGERS([52] * WIDTH))
        return builder.fsub(builder.sitofp(biased, _DOUBLES), _DOUBLES([1023.0] * WIDTH))

    return _function(_lanes(x), emit)


@intrinsic
def where(_: Any, mask: Any, chosen: Any, otherwise: Any) -> Any:
    return _function(_lanes(mask, chosen, otherwise), _instruction("select"))


@intrinsic
def bits(_: Any, mask: Any) -> Any:
    """The mask as an integer with one bit a lane: zero if no lane is true."""
    return _function(
        types.int64(mask),
        lambda builder, m: builder.zext(builder.bitcast(m, ir.IntType(WIDTH)), ir.IntType(64)),
    )


@intrinsic
def trailing_zeros(_: Any, number: Any) -> Any:
    """The first true lane of a mask's `bits`."""
    return number(number), lambda c, builder, s, a: builder.cttz(a[0], cgutils.true_bit)


def _address(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    array_type, index_type = signature.args[:2]
    assert array_type.layout == "C" and array_type.dtype == types.float64
    array = context.make_array(array_type)(context, builder, arguments[0])
    offset = context.get_constant(types.intp, 0)
    for axis, kind in enumerate(index_type):
        index = context.cast(builder, builder.extract_value(arguments[1], axis), kind, types.intp)
        offset = builder.add(builder.mul(offset, builder.extract_value(array.shape, axis)), index)
    if len(index_type) < array_type.ndim:
        offset = builder.mul(offset, offset.type(WIDTH))
    return builder.bitcast(builder.gep(array.data, [offset]), _DOUBLES.as_pointer())


@intrinsic
def load(_: Any, array: Any, index: Any) -> Any:
    """The eight numbers that start at `array[index]`, with no bounds check.

    `index` is a tuple. It may leave out a last axis of length eight, and that is the fast way:
    the compiler then knows the distance between rows, and spends no arithmetic on addresses.
    """
    return _lanes(array, index), lambda c, b, s, a: b.load(_address(c, b, s, a), align=8)


@intrinsic
def store(_: Any, array: Any, index: Any, value: Any) -> Any:
    """The reverse of `load`."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        builder.store(arguments[2], _address(context, builder, signature, arguments), align=8)
        return context.get_dummy_value()

    return types.none(array, index, value), emit


@intrinsic
def lane(_: Any, values: Any, number: Any) -> Any:
    """One of the eight."""
    return types.float64(values, number), lambda c, builder, s, a: builder.extract_element(*a)


@intrinsic
def transpose(_: Any, array: Any, first: Any) -> Any:
    """Transpose, in place, the eight rows from `first` on of an array of shape (row, lane)."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        data = context.make_array(array)(context, builder, arguments[0]).data
        start = builder.gep(builder.bitcast(data, _DOUBLES.as_pointer()), [arguments[1]])
        places = [builder.gep(start, [ir.IntType(64)(k)]) for k in range(WIDTH)]
        rows = [builder.load(place, align=8) for place in places]
        for distance in (1, 2, 4):  # swap the off-diagonal blocks of each size in turn
            low = [k + (WIDTH - distance) * bool(k & distance) for k in range(WIDTH)]
            high = [k + distance for k in low]
            for i in (i for i in range(WIDTH) if not i & distance):
                a, b = rows[i], rows[i + distance]
                rows[i], rows[i + distance] = (_shuffle(builder, a, b, o) for o in (low, high))
        for place, row in zip(places, rows, strict=True):
            builder.store(row, place, align=8)
        return context.get_dummy_value()

    return types.none(array, types.intp), emit
