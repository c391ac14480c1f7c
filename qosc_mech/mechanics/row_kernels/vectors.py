"""This module lets a compiled kernel treat a SIMD vector, with one machine in each lane, as one number.

Between two vectors, or a vector and a number, the operators +, −, * and / act in each lane. So do the
functions at the end of the module, which are Numba intrinsics, as `integrators.simd` explains.
"""

import operator
from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.extending import lower_builtin, type_callable

from qosc_mech.mechanics.block_sparse import LANES
from qosc_mech.mechanics.integrators.simd import (
    LLVM_INDEX,
    LLVM_VECTOR,
    VECTOR_TYPE,
    SignatureAndEmitter,
    emit_builtin,
    typed_intrinsic,
)

Vector = Any  # eight numbers, one for each machine of a batch

_LLVM_INSTRUCTIONS = {
    "fadd": (operator.add, operator.iadd),
    "fsub": (operator.sub, operator.isub),
    "fmul": (operator.mul, operator.imul),
    "fdiv": (operator.truediv, operator.itruediv),
}


def _emit_as_vector(context: Any, builder: Any, value: Any, value_type: Any) -> Any:
    """Emit a vector as it is, or a number repeated in every lane."""
    if value_type == VECTOR_TYPE:
        return value
    number = context.cast(builder, value, value_type, types.float64)
    vector = LLVM_VECTOR([0.0] * LANES)
    for lane in range(LANES):
        vector = builder.insert_element(vector, number, LLVM_INDEX(lane))
    return vector


def _define_operator(python_operator: Callable[..., Any], instruction: str) -> None:
    """Teach Numba that an operator on vectors is one LLVM instruction."""

    def result_type(left: Any, right: Any) -> Any:
        return VECTOR_TYPE if VECTOR_TYPE in (left, right) else None

    def emit(context: Any, builder: Any, signature: Any, operands: Any) -> Any:
        left = _emit_as_vector(context, builder, operands[0], signature.args[0])
        right = _emit_as_vector(context, builder, operands[1], signature.args[1])
        return getattr(builder, instruction)(left, right, flags=("contract",))  # a*b + c may be fused

    type_callable(python_operator)(lambda typing_context: result_type)
    for operand_types in (VECTOR_TYPE, VECTOR_TYPE), (VECTOR_TYPE, types.Number), (types.Number, VECTOR_TYPE):
        lower_builtin(python_operator, *operand_types)(emit)


for _instruction, _python_operators in _LLVM_INSTRUCTIONS.items():
    for _python_operator in _python_operators:
        _define_operator(_python_operator, _instruction)


def _call_of_builtin(name: str, operand_count: int) -> SignatureAndEmitter:
    """Return what an intrinsic must return in order to call one of LLVM's own vector functions."""

    def emit(context: Any, builder: Any, signature: Any, operands: Any) -> Any:
        return emit_builtin(builder, name, *operands)

    return VECTOR_TYPE(*[VECTOR_TYPE] * operand_count), emit


@typed_intrinsic
def square_root(typing_context: Any, vector: Any) -> SignatureAndEmitter:
    """Compute the square root in each lane."""
    return _call_of_builtin("sqrt", 1)


@typed_intrinsic
def copy_sign(typing_context: Any, magnitude: Any, sign: Any) -> SignatureAndEmitter:
    """Give `magnitude` the sign of `sign` in each lane."""
    return _call_of_builtin("copysign", 2)


@typed_intrinsic
def smaller(typing_context: Any, left: Any, right: Any) -> SignatureAndEmitter:
    """Take the smaller number in each lane. A nan gives way to the other number."""
    return _call_of_builtin("minnum", 2)


@typed_intrinsic
def larger(typing_context: Any, left: Any, right: Any) -> SignatureAndEmitter:
    """Take the larger number in each lane. A nan gives way to the other number."""
    return _call_of_builtin("maxnum", 2)


@typed_intrinsic
def largest_lane(typing_context: Any, vector: Any) -> SignatureAndEmitter:
    """Return the largest of the eight numbers in a vector."""

    def emit(context: Any, builder: Any, signature: Any, operands: Any) -> Any:
        largest = operands[0]
        for shift in 4, 2, 1:
            rotation = ir.VectorType(LLVM_INDEX, LANES)([(lane + shift) % LANES for lane in range(LANES)])
            largest = emit_builtin(
                builder, "maxnum", largest, builder.shuffle_vector(largest, largest, rotation)
            )
        return builder.extract_element(largest, LLVM_INDEX(0))

    return types.float64(VECTOR_TYPE), emit
