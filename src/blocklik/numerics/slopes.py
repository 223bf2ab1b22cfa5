"""A number type for kernels that holds one derivative for each parameter, however many there are.

A formula for one derivative, written with `Slopes` in place of a float, gives them all. Their count is part of the
type, so the compiler writes the formula out for each, and the loop around it vectorises as if that were done by hand.
The product of two Slopes is their outer product, of which it keeps the lower triangle, row by row.
"""

import operator
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable

Slopes = Any  # for annotations


class _SlopesType(types.Type):
    """Numba's type for `count` derivatives, held as one value."""

    def __init__(self, count: int) -> None:
        """Name the type by its number of derivatives, so that Numba compiles each number separately."""
        self.count = count
        super().__init__(name=f"Slopes{count}")


register_model(_SlopesType)(
    lambda manager, kind: models.PrimitiveModel(manager, kind, ir.ArrayType(ir.DoubleType(), kind.count))
)


def _places(instruction: str, a: Any, b: Any) -> list[tuple[int, int]]:
    """List, for each entry of an operation's result, the entries of the two operands that make it.

    `a` and `b` are the operands' types. The product of two Slopes is the lower triangle of their outer product.
    """
    count = getattr(a, "count", 0) or b.count
    if instruction == "fmul" and a == b:
        return [(i, j) for i in range(count) for j in range(i + 1)]
    return [(i, i) for i in range(count)]


def _define(operation: Any, instruction: str) -> None:
    """Teach Numba an arithmetic operator between two Slopes, or Slopes and a float, entry by entry."""

    def result_type(a: Any, b: Any) -> Any:
        """Return the Slopes type of the operator's result, or None if these operands are not for Slopes."""
        kinds = {a, b} - {types.float64}
        is_ours = len(kinds) == 1 and isinstance(kinds.pop(), _SlopesType)
        return _SlopesType(len(_places(instruction, a, b))) if is_ours else None

    def generate(context: Any, builder: Any, signature: Any, operands: Any) -> Any:
        """Emit the operator's LLVM instruction once for each entry of the result."""

        def entry(side: int, place: int) -> Any:
            """Return one entry of the left (0) or right (1) operand. A float stands for all its entries."""
            is_float = signature.args[side] == types.float64
            return operands[side] if is_float else builder.extract_value(operands[side], place)

        apply = getattr(builder, instruction)
        places = _places(instruction, *signature.args)
        flags = ["contract", "reassoc", "nsz"]
        return cgutils.pack_array(builder, [apply(entry(0, i), entry(1, j), flags=flags) for i, j in places])

    type_callable(operation)(lambda _: result_type)
    for pair in [(_SlopesType, _SlopesType), (_SlopesType, types.float64), (types.float64, _SlopesType)]:
        lower_builtin(operation, *pair)(generate)


for _name, _instruction in {"add": "fadd", "iadd": "fadd", "sub": "fsub", "mul": "fmul"}.items():
    _define(getattr(operator, _name), _instruction)


@intrinsic
def column(_: Any, weights: Any, rows: Any, k: Any) -> Any:
    """Return the Slopes whose entry a is weights[a] * rows[a, k], inside a kernel. `weights` is a tuple."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        """Emit the LLVM instructions that load column k of the rows and multiply each entry by its weight."""
        array = context.make_array(rows)(context, builder, arguments[1])
        entries = []
        for a, weight in enumerate(cgutils.unpack_tuple(builder, arguments[0])):
            place = cgutils.get_item_pointer(context, builder, rows, array, [arguments[2].type(a), arguments[2]])
            entries.append(builder.fmul(weight, builder.load(place), flags=["contract", "reassoc", "nsz"]))
        return cgutils.pack_array(builder, entries)

    return _SlopesType(len(weights))(weights, rows, types.intp), generate


@intrinsic
def zeros(_: Any, weights: Any) -> Any:
    """Return Slopes that are all zero, with as many entries as there are weights, inside a kernel."""
    return _SlopesType(len(weights))(weights), lambda context, builder, signature, arguments: arguments[0].type(None)


@intrinsic
def entries(_: Any, slopes: Any) -> Any:
    """Return the entries of Slopes as a tuple of floats, inside a kernel."""
    return types.UniTuple(types.float64, slopes.count)(slopes), lambda context, builder, signature, values: values[0]
