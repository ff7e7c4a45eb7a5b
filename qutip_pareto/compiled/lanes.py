"""Vectors of eight numbers that Numba keeps in registers.

Each *lane* of a vector belongs to another problem, so a loop over the entries of a small matrix
runs at the processor's full width whatever its size. LLVM splits them where registers are narrower.
Indices count whole vectors, and are not checked.
"""

from collections.abc import Callable
from typing import Any

import numba
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, models, register_model

from .sizes import LANES

_REGISTER = ir.VectorType(ir.DoubleType(), LANES)


class _Vector(types.Type):
    def __init__(self) -> None:
        super().__init__("Lanes")


@register_model(_Vector)
class _Model(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: Any) -> None:
        super().__init__(manager, kind, _REGISTER)


_VECTOR = _Vector()
_ARGUMENTS = {
    "i": types.int64,
    "I": types.Array(types.int64, 1, "C", readonly=True),
    "U": types.Array(types.uint32, 1, "C", readonly=True),
    "R": types.Array(types.float64, 1, "C", readonly=True),
    "W": types.Array(types.float64, 1, "C"),
}
_OPTIONS: dict[str, Any] = {
    "nogil": True,
    "_nrt": False,
    "error_model": "numpy",
    "no_cfunc_wrapper": True,
}
# For functions that only the loops call. The second may add its terms in any order.
helper: Any = numba.njit(no_cpython_wrapper=True, **_OPTIONS)
summing: Any = numba.njit(no_cpython_wrapper=True, fastmath={"reassoc", "contract"}, **_OPTIONS)


def entry(arguments: str) -> Callable[[Any], Any]:
    """Compiles a loop that Python calls, with a letter for each argument.

    An integer is i. Flat arrays are I for integers, U for indices, and R or W for floats that are
    read or written.
    """

    def compiled(function: Any) -> Any:
        signature = types.void(*(_ARGUMENTS[letter] for letter in arguments.replace(" ", "")))
        try:
            return numba.njit(signature, cache=True, **_OPTIONS)(function)
        except (RuntimeError, OSError):
            # No folder for the cache can be written.
            return numba.njit(signature, **_OPTIONS)(function)

    return compiled


def _address(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    data = context.make_array(signature.args[0])(context, builder, arguments[0]).data
    index = context.cast(builder, arguments[1], signature.args[1], types.int64)
    return builder.gep(builder.bitcast(data, _REGISTER.as_pointer()), [index])


@intrinsic
def load(_: Any, array: Any, index: Any) -> Any:
    def code(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.load(_address(context, builder, signature, arguments), align=8)

    return _VECTOR(array, index), code


@intrinsic
def store(_: Any, array: Any, index: Any, vector: Any) -> Any:
    def code(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        builder.store(arguments[2], _address(context, builder, signature, arguments), align=8)

    return types.void(array, index, vector), code


@intrinsic
def spread(_: Any, number: Any) -> Any:
    """The same number in all lanes."""

    def code(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        single = builder.insert_element(_REGISTER(None), arguments[0], ir.IntType(32)(0))
        return builder.shuffle_vector(single, single, ir.VectorType(ir.IntType(32), LANES)(None))

    return _VECTOR(types.float64), code


@intrinsic
def fused(_: Any, a: Any, b: Any, c: Any) -> Any:
    """a · b + c."""

    def code(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        kind, name = ir.FunctionType(_REGISTER, [_REGISTER] * 3), f"llvm.fmuladd.v{LANES}f64"
        return builder.call(cgutils.get_or_insert_function(builder.module, kind, name), arguments)

    return _VECTOR(a, b, c), code


def _operation(instruction: str) -> Any:
    def typed(_: Any, a: Any, b: Any) -> Any:
        def code(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
            return getattr(builder, instruction)(*arguments)

        return _VECTOR(a, b), code

    return intrinsic(typed)


plus, minus, times = map(_operation, ("fadd", "fsub", "fmul"))
