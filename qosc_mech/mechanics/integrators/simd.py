"""Eight doubles as one value in compiled loops, since the compiler does not see that for itself.

LLVM splits them into whatever the processor has. A place is an index into a flat array, and is not checked.
"""

from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.core.cgutils import get_or_insert_function
from numba.extending import intrinsic, models, register_model

from qosc_mech.mechanics.block_sparse import LANES

_VECTOR = ir.VectorType(ir.DoubleType(), LANES)
_Typed = tuple[Any, Callable[..., Any]]  # a signature, and what writes the instructions


class _Lanes(types.Type):
    def __init__(self) -> None:
        super().__init__("Lanes")


@register_model(_Lanes)
class _Model(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: Any) -> None:
        super().__init__(manager, kind, _VECTOR)  # type: ignore[no-untyped-call]


_LANES = _Lanes()
_instruction: Callable[[Callable[..., _Typed]], Callable[..., Any]] = intrinsic


def _address(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    data = context.make_array(signature.args[0])(context, builder, values[0]).data
    return builder.bitcast(builder.gep(data, [values[1]]), _VECTOR.as_pointer())


def _call(builder: Any, name: str, *operands: Any) -> Any:
    kind = ir.FunctionType(_VECTOR, [_VECTOR] * len(operands))
    return builder.call(get_or_insert_function(builder.module, kind, f"llvm.{name}.v{LANES}f64"), operands)


@_instruction
def load(typer: Any, array: Any, place: Any) -> _Typed:
    def write(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.load(_address(context, builder, signature, values), align=8, typ=_VECTOR)

    return _LANES(array, types.intp), write


@_instruction
def store(typer: Any, array: Any, place: Any, value: Any) -> _Typed:
    def write(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        builder.store(values[2], _address(context, builder, signature, values), align=8)
        return context.get_dummy_value()

    return types.none(array, types.intp, _LANES), write


@_instruction
def spread(typer: Any, number: Any) -> _Typed:
    def write(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        first = builder.insert_element(_VECTOR(ir.Undefined), values[0], ir.IntType(32)(0))
        return builder.shuffle_vector(first, first, ir.VectorType(ir.IntType(32), LANES)([0] * LANES))

    return _LANES(types.float64), write


@_instruction
def times_plus(typer: Any, left: Any, right: Any, added: Any) -> _Typed:
    return _LANES(_LANES, _LANES, _LANES), lambda _, builder, __, values: _call(builder, "fmuladd", *values)


@_instruction
def times(typer: Any, left: Any, right: Any) -> _Typed:
    return _LANES(_LANES, _LANES), lambda _, builder, __, values: builder.fmul(*values)


@_instruction
def plus_size(typer: Any, sizes: Any, value: Any) -> _Typed:
    def write(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.fadd(values[0], _call(builder, "fabs", values[1]))

    return _LANES(_LANES, _LANES), write


@_instruction
def total(typer: Any, value: Any) -> _Typed:
    def write(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        terms = [builder.extract_element(values[0], ir.IntType(32)(lane)) for lane in range(LANES)]
        while half := len(terms) // 2:
            terms = [builder.fadd(a, b) for a, b in zip(terms[:half], terms[half:], strict=True)]
        return terms[0]

    return types.float64(_LANES), write
