"""Vectors of eight numbers that Numba keeps in registers.

Each *lane* of a vector belongs to another problem, so a loop over the entries of a small matrix
runs at the processor's full width whatever its size. LLVM splits them where registers are narrower.
Indices count whole vectors of the flattened array, and are not checked.
"""

from contextlib import suppress
from typing import Any

import numba
from llvmlite import ir
from numba import extending, types
from numba.core import cgutils
from numba.extending import models, register_model

from .arguments import Written
from .cache import LoopCache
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
_OPTIONS: dict[str, Any] = {
    "nogil": True,
    "_nrt": False,
    "error_model": "numpy",
    "no_cfunc_wrapper": True,
}
_SCALARS = {bool: types.boolean, int: types.int64, float: types.float64, None: types.void}
# An index of this type needs no test for being negative.
unsigned: Any = types.uint64
intrinsic: Any = extending.intrinsic


def helper(function: Any, **options: Any) -> Any:
    """Compiles a function that only other loops call, once the first of those is compiled."""
    options |= _OPTIONS | {"no_cpython_wrapper": True}
    loop: Any = numba.njit(**options)(function)
    kinds, specialised = _signature(function).args, loop.get_call_template
    # Numba would compile it again for every constant among the arguments.
    loop.get_call_template = lambda arguments, keywords: specialised(kinds, {})
    return loop


def summing(function: Any) -> Any:
    """A helper that may add its terms in any order."""
    return helper(function, fastmath={"reassoc", "contract"})


def entry(function: Any) -> Any:
    """Compiles a loop that Python calls, or loads it from the cache."""
    loop: Any = numba.njit(**_OPTIONS)(function)
    # These errors mean that no folder for the cache can be written.
    with suppress(RuntimeError, OSError):
        loop._cache = LoopCache(function)
    loop.compile(_signature(function))
    loop.disable_compile()
    return loop


def _signature(function: Any) -> Any:
    *arguments, result = map(_kind, function.__annotations__.values())
    return result(*arguments)


def _kind(hint: Any) -> Any:
    """Numba's type for a number, or for an array or a record of ``arguments``."""
    if hasattr(hint, "__metadata__"):
        dtype, dimensions, access = hint.__metadata__
        return types.Array(getattr(types, dtype), dimensions, "C", readonly=access == "read")
    if hasattr(hint, "_fields"):
        return types.BaseTuple.from_types([*map(_kind, hint.__annotations__.values())], hint)
    return _SCALARS[hint]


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
def load_from(_: Any, array: Any, first: Any) -> Any:
    """Eight consecutive numbers of the flattened array, which may begin at any of them."""

    def code(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        data = context.make_array(signature.args[0])(context, builder, arguments[0]).data
        index = context.cast(builder, arguments[1], signature.args[1], types.int64)
        address = builder.bitcast(builder.gep(data, [index]), _REGISTER.as_pointer())
        return builder.load(address, align=8)

    return _VECTOR(array, first), code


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


@intrinsic
def negated(_: Any, a: Any) -> Any:
    def code(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.fneg(arguments[0])

    return _VECTOR(a), code


def _operation(instruction: str) -> Any:
    def typed(_: Any, a: Any, b: Any) -> Any:
        def code(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
            return getattr(builder, instruction)(*arguments)

        return _VECTOR(a, b), code

    return intrinsic(typed)


plus, minus, times = map(_operation, ("fadd", "fsub", "fmul"))


@helper
def scatter(w: Written, source: int, count: int, lane: int, target: Written, first: int) -> None:
    """Copies one lane of ``count`` vectors to consecutive numbers of the target."""
    for i in range(count):
        target[unsigned(first + i)] = w[unsigned((source + i) * LANES + lane)]
