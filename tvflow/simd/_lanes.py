"""A vector register as a Python number: arithmetic on it emits LLVM instructions."""

from typing import Any

import numpy as np
from llvmlite import ir
from numba.core import cgutils
from numpy.lib.mixins import NDArrayOperatorsMixin

_FLAGS = ("contract", "nsz", "arcp", "reassoc")
_INSTRUCTIONS = {np.add: "fadd", np.subtract: "fsub", np.multiply: "fmul", np.divide: "fdiv"}
_INTRINSICS = {np.sqrt: "sqrt", np.absolute: "fabs", np.rint: "rint"}
_COMPARISONS = {np.maximum: ">", np.minimum: "<"}


class Lanes(NDArrayOperatorsMixin):
    """The values at neighbouring sites of a row."""

    def __init__(self, builder: ir.IRBuilder, value: ir.Value) -> None:
        self.builder = builder
        self.value = value

    def __array_ufunc__(self, ufunc: np.ufunc, method: str, *inputs: Any, **_: Any) -> Any:
        folded = _fold(ufunc, inputs)
        if folded is not None:
            return folded
        builder, kind = self.builder, self.value.type
        values = [as_vector(kind, operand) for operand in inputs]
        if ufunc in _INSTRUCTIONS:
            result = getattr(builder, _INSTRUCTIONS[ufunc])(*values, flags=_FLAGS)
        elif ufunc in _COMPARISONS:
            result = builder.select(builder.fcmp_ordered(_COMPARISONS[ufunc], *values), *values)
        elif ufunc is np.negative:
            result = builder.fneg(*values, flags=_FLAGS)
        elif ufunc in _INTRINSICS:
            name = f"llvm.{_INTRINSICS[ufunc]}.v{kind.count}{kind.element.intrinsic_name}"
            function = cgutils.get_or_insert_function(builder.module, ir.FunctionType(kind, [kind]), name)
            result = builder.call(function, values, fastmath=_FLAGS)
        else:
            return NotImplemented
        return Lanes(builder, result)


def as_vector(kind: ir.VectorType, operand: Any) -> ir.Value:
    return operand.value if isinstance(operand, Lanes) else kind([float(operand)] * kind.count)


def shuffle(builder: ir.IRBuilder, first: ir.Value, second: ir.Value, picks: list[int]) -> ir.Value:
    """The lanes `picks` of two vectors laid end to end."""
    return builder.shuffle_vector(first, second, ir.VectorType(ir.IntType(32), len(picks))(picks))


def _fold(ufunc: np.ufunc, inputs: tuple[Any, ...]) -> Any:
    """Drop the zeros and ones that fill an element's matrices; LLVM must keep 0·x in case x is NaN."""
    if ufunc in (np.add, np.multiply):
        for constant, other in (inputs, inputs[::-1]):
            if isinstance(constant, Lanes):
                continue
            if constant == 0:
                return other if ufunc is np.add else 0.0
            if constant == 1 and ufunc is np.multiply:
                return other
    return None
