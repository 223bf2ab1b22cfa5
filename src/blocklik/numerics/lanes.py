"""A number type for kernels that holds 16 floats and computes on all of them at once.

Algebra on matrices of a few dozen rows has loops too short to vectorise. Written with `Lanes` in place
of floats, the textbook algorithm solves 16 such problems side by side, in vector registers.
An array of Lanes is a C-ordered (rows, LANES) float array, read with `get` and written with `put`.
"""

import operator
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable

LANES = 16
Lanes = Any  # for annotations
_VECTOR = ir.VectorType(ir.DoubleType(), LANES)


class _LanesType(types.Type):
    """Numba's type for a vector of LANES floats."""

    def __init__(self) -> None:
        """Name the type for Numba."""
        super().__init__(name="Lanes")


_lanes = _LanesType()
register_model(_LanesType)(lambda manager, kind: models.PrimitiveModel(manager, kind, _VECTOR))


def _spread(builder: Any, value: Any) -> Any:
    """Emit the LLVM instructions that copy a float into every lane. A vector is returned as it is."""
    if value.type == _VECTOR:
        return value
    first = builder.insert_element(_VECTOR(None), value, ir.IntType(32)(0))
    return builder.shuffle_vector(first, first, ir.VectorType(ir.IntType(32), LANES)(None))


def _define(operation: Any, instruction: str) -> None:
    """Teach Numba an arithmetic operator between two Lanes, or Lanes and a float, as one LLVM instruction."""

    def generate(context: Any, builder: Any, signature: Any, operands: Any) -> Any:
        """Emit the operator's LLVM instruction, with any float operand first copied into every lane."""
        vectors = [_spread(builder, operand) for operand in operands]
        return getattr(builder, instruction)(*vectors, flags=["contract"])

    kinds = [(_lanes, _lanes), (_lanes, types.float64), (types.float64, _lanes)]

    def result_type(a: Any, b: Any) -> Any:
        """Return Lanes as the type of the operator's result, or None if these operands are not for Lanes."""
        return _lanes if (a, b) in kinds else None

    type_callable(operation)(lambda _: result_type)
    for pair in kinds:
        lower_builtin(operation, *pair)(generate)


for _name, _instruction in {"add": "fadd", "sub": "fsub", "mul": "fmul", "truediv": "fdiv"}.items():
    _define(getattr(operator, _name), _instruction)
    _define(getattr(operator, "i" + _name), _instruction)


def _address(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    """Emit the address of one row of an array of Lanes. The array and the row are the first two arguments."""
    data = context.make_array(signature.args[0])(context, builder, arguments[0]).data
    return builder.gep(builder.bitcast(data, _VECTOR.as_pointer()), [arguments[1]])


@intrinsic
def get(_: Any, array: Any, row: Any) -> Any:
    """Read one row of an array as Lanes, inside a kernel."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        """Emit the LLVM instruction that loads a row of the array as a vector."""
        return builder.load(_address(context, builder, signature, arguments), align=8)

    return _lanes(array, types.intp), generate


@intrinsic
def put(_: Any, array: Any, row: Any, value: Any) -> Any:
    """Write Lanes to one row of an array, inside a kernel."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        """Emit the LLVM instruction that stores a vector in a row of the array."""
        builder.store(arguments[2], _address(context, builder, signature, arguments), align=8)

    return types.void(array, types.intp, _lanes), generate


@intrinsic
def spread(_: Any, value: Any) -> Any:
    """Return Lanes that hold the same float in every lane, inside a kernel."""
    return _lanes(types.float64), lambda context, builder, signature, arguments: _spread(builder, arguments[0])


@intrinsic
def sqrt(_: Any, value: Any) -> Any:
    """Return the square root of every lane, inside a kernel."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        """Emit a call of LLVM's square root of a vector."""
        prototype = ir.FunctionType(_VECTOR, [_VECTOR])
        function = cgutils.get_or_insert_function(builder.module, prototype, f"llvm.sqrt.v{LANES}f64")
        return builder.call(function, arguments)

    return _lanes(_lanes), generate
