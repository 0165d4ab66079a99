"""`Lanes`: eight doubles that compiled code treats as one number.

Kernels are written as scalar mathematics on this type, and LLVM turns each operation into the
widest vector instructions that the CPU has. Arithmetic and comparisons work as usual, also with a
plain number on one side; a comparison gives a `Mask`. All of it exists in compiled code only.

An `@intrinsic` receives the types of its arguments. It returns its signature, and a function
`(context, builder, signature, arguments)` that Numba calls to generate the LLVM code.
"""

import ctypes
import math
from collections.abc import Callable
from typing import Any, TypeAlias

import numpy as np
from llvmlite import ir
from numba import extending, types
from numba.core import cgutils

from tasks.arrays import Floats, Integers
from tasks.simd.jit import inline
from tasks.simd.vector_types import (
    DOUBLES,
    INTEGERS,
    LANES,
    WIDTH,
    instruction,
    llvm_function,
    shuffle,
    vector_codegen,
)

Lanes: TypeAlias = Any
Mask: TypeAlias = Any

intrinsic: Any = extending.intrinsic
"""Its first argument is Numba's own, which type checkers would ask callers for."""

_SINGLES = ir.VectorType(ir.FloatType(), WIDTH)
_DOUBLE_BYTES = 8
_MANTISSA_BITS = 52
_EXPONENT_BIAS = 1023


def groups(count: int) -> int:
    """How many vectors hold `count` numbers."""
    return -(-count // WIDTH)


def aligned_zeros(*shape: int) -> Floats:
    """Zeros that start on a cache line, so that no vector of a padded row straddles two."""
    size = math.prod(shape)
    memory = np.zeros(size + WIDTH)
    address = ctypes.addressof(ctypes.c_char.from_buffer(memory.data))  # `memory.ctypes` is slow
    start = -address // _DOUBLE_BYTES % WIDTH
    return memory[start : start + size].reshape(shape)


def pack_lanes(values: Floats) -> Floats:
    """(…, item) rearranged as (group, …, lane), with zeros after the last item."""
    result = aligned_zeros(groups(values.shape[-1]), *values.shape[:-1], WIDTH)
    for group, first in zip(result, range(0, values.shape[-1], WIDTH), strict=True):
        members = values[..., first : first + WIDTH]
        group[..., : members.shape[-1]] = members
    return result


@intrinsic
def spread(_: Any, number: Any) -> Any:
    """The same number in every lane."""
    return LANES(number), vector_codegen(lambda builder, value: value)


@intrinsic
def lane_numbers(_: Any) -> Any:
    """0, 1, …, 7."""
    return LANES(), vector_codegen(lambda builder: DOUBLES([float(k) for k in range(WIDTH)]))


@intrinsic
def sqrt(_: Any, x: Any) -> Any:
    return LANES(x), vector_codegen(llvm_function("sqrt"))


@intrinsic
def nearest_integer(_: Any, x: Any) -> Any:
    return LANES(x), vector_codegen(llvm_function("rint"))


@intrinsic
def floor(_: Any, x: Any) -> Any:
    return LANES(x), vector_codegen(llvm_function("floor"))


@intrinsic
def multiply_add(_: Any, a: Any, b: Any, c: Any) -> Any:
    """a b + c, of plain numbers. In a sum of two products it says which one goes unrounded."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        kind = ir.FunctionType(ir.DoubleType(), [ir.DoubleType()] * 3)
        function = cgutils.get_or_insert_function(builder.module, kind, "llvm.fmuladd.f64")
        return builder.call(function, arguments)

    return types.float64(types.float64, types.float64, types.float64), generate


@intrinsic
def power_of_two(_: Any, n: Any) -> Any:
    """2ⁿ, for whole numbers n from −1022 to 1023."""

    def emit(builder: Any, n: Any) -> Any:
        # Adding 2⁵² leaves the biased exponent in the lowest bits, to be shifted into place.
        offset = DOUBLES([2.0**_MANTISSA_BITS + _EXPONENT_BIAS] * WIDTH)
        biased = builder.bitcast(builder.fadd(n, offset), INTEGERS)
        shifted = builder.shl(biased, INTEGERS([_MANTISSA_BITS] * WIDTH))
        return builder.bitcast(shifted, DOUBLES)

    return LANES(n), vector_codegen(emit)


@intrinsic
def exponent(_: Any, x: Any) -> Any:
    """⌊log₂ x⌋, for x > 0."""

    def emit(builder: Any, x: Any) -> Any:
        biased = builder.lshr(builder.bitcast(x, INTEGERS), INTEGERS([_MANTISSA_BITS] * WIDTH))
        bias = DOUBLES([float(_EXPONENT_BIAS)] * WIDTH)
        return builder.fsub(builder.sitofp(biased, DOUBLES), bias)

    return LANES(x), vector_codegen(emit)


@intrinsic
def where(_: Any, mask: Any, chosen: Any, otherwise: Any) -> Any:
    return LANES(mask, chosen, otherwise), vector_codegen(instruction("select"))


@intrinsic
def bits(_: Any, mask: Any) -> Any:
    """The mask as an integer with one bit a lane: zero if no lane is true."""

    def emit(builder: Any, mask: Any) -> Any:
        packed = builder.bitcast(mask, ir.IntType(WIDTH))
        return builder.zext(packed, ir.IntType(64))

    return types.int64(mask), vector_codegen(emit)


@intrinsic
def trailing_zeros(_: Any, number: Any) -> Any:
    """The first true lane of a mask's `bits`."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.cttz(arguments[0], cgutils.true_bit)

    return number(number), generate


def _address(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    """A vector pointer to `array[index]`, where those are the first two arguments."""
    array_type, index_type = signature.args[:2]
    assert array_type.layout == "C"
    array = context.make_array(array_type)(context, builder, arguments[0])
    offset = context.get_constant(types.intp, 0)
    for axis, kind in enumerate(index_type):
        index = context.cast(builder, builder.extract_value(arguments[1], axis), kind, types.intp)
        length = builder.extract_value(array.shape, axis)
        offset = builder.add(builder.mul(offset, length), index)
    if len(index_type) < array_type.ndim:
        offset = builder.mul(offset, offset.type(WIDTH))
    vector = {types.float64: DOUBLES, types.float32: _SINGLES}[array_type.dtype]
    return builder.bitcast(builder.gep(array.data, [offset]), vector.as_pointer())


@intrinsic
def load(_: Any, array: Any, index: Any) -> Any:
    """The eight numbers that start at `array[index]`, as doubles, with no bounds check.

    `index` is a tuple. It may leave out a last axis of length eight, and that is the fast way:
    the compiler then knows the distance between rows, and spends no arithmetic on addresses.
    """

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        address = _address(context, builder, signature, arguments)
        if array.dtype == types.float32:
            return builder.fpext(builder.load(address, align=_DOUBLE_BYTES // 2), DOUBLES)
        return builder.load(address, align=_DOUBLE_BYTES)

    return LANES(array, index), generate


@intrinsic
def store(_: Any, array: Any, index: Any, value: Any) -> Any:
    """Write eight numbers from `array[index]` on. `index` is as in `load`."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        address = _address(context, builder, signature, arguments)
        builder.store(arguments[2], address, align=_DOUBLE_BYTES)
        return context.get_dummy_value()

    return types.none(array, index, value), generate


@intrinsic
def gather(_: Any, array: Any, row: Any, columns: Any, first: Any) -> Any:
    """`array[row, columns[first : first + 8]]`, with no bounds check."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        values = context.make_array(array)(context, builder, arguments[0])
        places = context.make_array(columns)(context, builder, arguments[2]).data
        row_start = builder.mul(arguments[1], builder.extract_value(values.shape, 1))
        start = builder.gep(values.data, [row_start])
        result = DOUBLES(ir.Undefined)
        for k in range(WIDTH):
            place = builder.load(
                builder.gep(places, [builder.add(arguments[3], row_start.type(k))])
            )
            value = builder.load(builder.gep(start, [place]))
            result = builder.insert_element(result, value, ir.IntType(32)(k))
        return result

    return LANES(array, types.intp, columns, types.intp), generate


@intrinsic
def lane(_: Any, values: Any, number: Any) -> Any:
    """`values[number]`, as a plain number."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.extract_element(*arguments)

    return types.float64(values, number), generate


def _across_lanes(combine: Callable[[Any, Any, Any], Any]) -> Any:
    """The code generator that folds a vector in halves, with `combine(builder, a, b)`."""

    def emit(builder: Any, values: Any) -> Any:
        for half in (4, 2, 1):
            lower = shuffle(builder, values, values, list(range(half)))
            upper = shuffle(builder, values, values, list(range(half, 2 * half)))
            values = combine(builder, lower, upper)
        return builder.extract_element(values, ir.IntType(32)(0))

    return vector_codegen(emit)


@intrinsic
def sum_of_lanes(_: Any, values: Any) -> Any:
    """Return the sum of the lanes, as a plain number."""
    return types.float64(values), _across_lanes(instruction("fadd"))


@intrinsic
def largest_lane(_: Any, values: Any) -> Any:
    """Return the largest of the lanes, as a plain number."""

    def larger(builder: Any, a: Any, b: Any) -> Any:
        return builder.select(builder.fcmp_ordered(">", a, b), a, b)

    return types.float64(values), _across_lanes(larger)


@intrinsic
def transpose(_: Any, array: Any, first: Any) -> Any:
    """Transpose, in place, the eight rows from `first` on of an array of shape (row, lane)."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        data = context.make_array(array)(context, builder, arguments[0]).data
        start = builder.gep(builder.bitcast(data, DOUBLES.as_pointer()), [arguments[1]])
        places = [builder.gep(start, [ir.IntType(64)(k)]) for k in range(WIDTH)]
        rows = [builder.load(place, align=_DOUBLE_BYTES) for place in places]
        for size in (1, 2, 4):
            _swap_off_diagonal_blocks(builder, rows, size)
        for place, row in zip(places, rows, strict=True):
            builder.store(row, place, align=_DOUBLE_BYTES)
        return context.get_dummy_value()

    return types.none(array, types.intp), generate


def _swap_off_diagonal_blocks(builder: Any, rows: list[Any], size: int) -> None:
    """Turn each square [[A, B], [C, D]] of `size` × `size` blocks into [[A, C], [B, D]]."""
    upper_order = [k + WIDTH - size if k & size else k for k in range(WIDTH)]
    lower_order = [k + size for k in upper_order]
    for i in range(WIDTH):
        if not i & size:
            upper = rows[i]
            lower = rows[i + size]
            rows[i] = shuffle(builder, upper, lower, upper_order)
            rows[i + size] = shuffle(builder, upper, lower, lower_order)


def padded_copy(values: Floats) -> Floats:
    """A copy with spare memory behind it, so that a vector may overhang the last row."""
    copy = aligned_zeros(values.size + WIDTH)[: values.size].reshape(values.shape)
    copy[:] = values
    return copy


def padded_rows(points: Floats) -> tuple[Floats, Integers]:
    """Return a `padded_copy` of the points, and their row numbers, padded with the last one."""
    rows = np.arange(groups(len(points)) * WIDTH, dtype=np.uint64)
    rows[len(points) :] = max(len(points) - 1, 0)
    return padded_copy(points), rows


@inline
def transpose_points(points: Floats, rows: Integers, first: int, start: int, out: Floats) -> None:
    """Row k of `out` becomes coordinate `start + k` of the points `rows[first : first + 8]`."""
    for k in range(WIDTH):
        store(out, (k,), load(points, (rows[first + k], start)))
    transpose(out, 0)


@inline
def copy_row(source: Floats, row: int, target: Floats, to: int | np.uint64) -> None:
    """`target[to] = source[row]`, in whole vectors. Lanes past the row's end keep their values."""
    dimensions = source.shape[1]
    for first in range(0, dimensions, WIDTH):
        in_this_row = lane_numbers() < dimensions - first
        new = where(in_this_row, load(source, (row, first)), load(target, (to, first)))
        store(target, (to, first), new)
