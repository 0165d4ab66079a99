"""Teaches Numba the types `Lanes` and `Mask`, and their operators. Kernels import `vectors`."""

import operator
from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import lower_builtin, models, register_model, type_callable

WIDTH = 8

DOUBLES = ir.VectorType(ir.DoubleType(), WIDTH)
INTEGERS = ir.VectorType(ir.IntType(64), WIDTH)
_BITS = ir.VectorType(ir.IntType(1), WIDTH)


class _Vector(types.Type):
    """Numba's name for an LLVM vector."""


LANES = _Vector("Lanes")
_MASK = _Vector("Mask")


@register_model(_Vector)
class _VectorModel(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: _Vector) -> None:
        super().__init__(manager, kind, DOUBLES if kind == LANES else _BITS)


def shuffle(builder: Any, a: Any, b: Any, order: list[int]) -> Any:
    """The lanes that `order` picks from those of `a` followed by those of `b`."""
    places = ir.Constant(ir.VectorType(ir.IntType(32), len(order)), order)
    return builder.shuffle_vector(a, b, places)


def _broadcast_arguments(context: Any, builder: Any, signature: Any, arguments: Any) -> list[Any]:
    """The arguments, with each plain number repeated across the lanes."""

    def broadcast(value: Any, kind: Any) -> Any:
        number = context.cast(builder, value, kind, types.float64)
        first = builder.insert_element(DOUBLES(ir.Undefined), number, ir.IntType(32)(0))
        return shuffle(builder, first, first, [0] * WIDTH)

    return [
        value if isinstance(kind, _Vector) else broadcast(value, kind)
        for value, kind in zip(arguments, signature.args, strict=True)
    ]


def vector_codegen(emit: Callable[..., Any]) -> Callable[..., Any]:
    """Numba's code generator for `emit(builder, *vectors)`."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return emit(builder, *_broadcast_arguments(context, builder, signature, arguments))

    return generate


def _define_unary(operation: Any, emit: Callable[..., Any]) -> None:
    """Make a Python operator emit vector code. The result has its operand's type."""

    def result_type(a: Any) -> Any:
        return a if isinstance(a, _Vector) else None

    type_callable(operation)(lambda context: result_type)
    lower_builtin(operation, _Vector)(vector_codegen(emit))


def _define_binary(operation: Any, emit: Callable[..., Any], result: Any = None) -> None:
    """Make a Python operator emit vector code. It gives `result`, or else its operands' type."""

    def result_type(a: Any, b: Any) -> Any:
        for kind in (a, b):
            if isinstance(kind, _Vector):
                return result or kind
        return None

    type_callable(operation)(lambda context: result_type)
    for kinds in [(_Vector, _Vector), (_Vector, types.Number), (types.Number, _Vector)]:
        lower_builtin(operation, *kinds)(vector_codegen(emit))


def instruction(name: str, **options: Any) -> Callable[..., Any]:
    return lambda builder, *values: getattr(builder, name)(*values, **options)


def _comparison(symbol: str) -> Callable[..., Any]:
    return lambda builder, a, b: builder.fcmp_ordered(symbol, a, b)


def llvm_function(name: str) -> Callable[..., Any]:
    def emit(builder: Any, value: Any) -> Any:
        kind = ir.FunctionType(DOUBLES, [DOUBLES])
        function = cgutils.get_or_insert_function(builder.module, kind, f"llvm.{name}.v{WIDTH}f64")
        return builder.call(function, [value])

    return emit


def _define_operators() -> None:
    fusable = ["contract"]  # a product and a sum may become one fused multiply-add
    for name, code in {"add": "fadd", "sub": "fsub", "mul": "fmul", "truediv": "fdiv"}.items():
        emit = instruction(code, flags=fusable)
        _define_binary(getattr(operator, name), emit)
        _define_binary(getattr(operator, f"i{name}"), emit)  # +=, -=, *= and /=
    for name, symbol in {"lt": "<", "le": "<=", "gt": ">", "ge": ">="}.items():
        _define_binary(getattr(operator, name), _comparison(symbol), result=_MASK)
    _define_binary(operator.and_, instruction("and_"))
    _define_binary(operator.or_, instruction("or_"))
    _define_unary(operator.invert, instruction("not_"))
    _define_unary(operator.neg, instruction("fneg", flags=fusable))
    _define_unary(abs, llvm_function("fabs"))


_define_operators()
