"""Checks that turn a caller's arguments into arrays. Every error names the argument."""

import inspect
import numbers
from typing import Any, TypeAlias

import numpy as np
from qutip import Qobj, coefficient
from qutip.core import data
from scipy import sparse

from ._arrays import Array
from ._memory import require_memory

Seed: TypeAlias = int | np.random.SeedSequence | np.random.Generator | None

# Relative size up to which an anti-Hermitian or imaginary part counts as rounding.
ROUNDING = 1e-8
_NEARLY_UNITARY = 2e-3
# Up to this many levels, matrices are dense whatever their format.
SMALL = 64
# The exact limit needs about this many dense matrices, also for a ket.
_DENSE_COPIES = 24


def finite_matrix(op: object, name: str, keep_sparse: bool = False) -> Any:
    """The matrix of a ``Qobj``: dense, or on request sparse if it is large and stored so."""
    if not isinstance(op, Qobj):
        raise TypeError(
            f"{name} must be a Qobj, but is a {type(op).__name__}. "
            "Wrap an array as qutip.Qobj(array, dims=...)."
        )
    if keep_sparse and op.shape[0] > SMALL and op.dtype in (data.CSR, data.Dia):
        matrix = sparse.csr_array(op.to("csr").data_as("csr_matrix"))
        entries = matrix.data
    else:
        require_memory(
            16.0 * _DENSE_COPIES * op.shape[0] ** 2,
            f"{name}, with its {op.shape[0]} levels,",
            "Truncate the space, or restrict it to a sector of a symmetry.",
        )
        matrix = entries = op.full()
    if not np.isfinite(entries).all():
        raise ValueError(f"{name} has NaN or infinite entries. Check how it was built.")
    return matrix


def hermitian_matrix(
    op: Any,
    name: str,
    remedy: str = "Use its Hermitian part, (op + op.dag()) / 2.",
    rounding: float = ROUNDING,
    keep_sparse: bool = False,
) -> Any:
    """The matrix of a Hermitian operator, with its rounding errors removed."""
    matrix = finite_matrix(op, name, keep_sparse)
    if not op.isoper or op._dims.to_ != op._dims.from_:
        raise ValueError(
            f"{name} must be a square operator, but is of type {op.type!r} with dims {op.dims}."
            + (" For the population of a state, use state.proj()." if op.isket else "")
        )
    skew = (matrix - matrix.conj().T) / 2
    if 2 * abs(skew).max() > rounding * abs(matrix).max():
        raise ValueError(f"{name} is not Hermitian. {remedy}")
    return matrix - skew


def require_space(op: Qobj, name: str, dims: Any, owner: str) -> None:
    """Refuse a state or operator that does not live in the space of the operator ``dims``."""
    if op._dims[0] != dims[0]:
        raise ValueError(
            f"{name} has dims {op.dims}, but {owner} acts on {dims.as_list()[0]}. Build both in "
            "the same space, with qutip.tensor or qutip.Qobj(..., dims=...)."
        )


def real_array(values: object, name: str, remedy: str = "Pass real numbers.") -> Array:
    """A new array of finite floats."""
    try:
        array = np.asarray(values)
        if array.dtype.kind not in "biufcO" or values is None:
            raise TypeError
        array = array.astype(complex)
    except (TypeError, ValueError):
        raise TypeError(
            f"{name} must be a number or a regular array of numbers, but is {values!r:.60}."
        ) from None
    if not np.isfinite(array).all():
        raise ValueError(f"{name} has NaN or infinite entries. Pass finite numbers.")
    if np.abs(array.imag).max(initial=0) > ROUNDING * np.abs(array).max(initial=0):
        raise ValueError(f"{name} is complex. {remedy}")
    return array.real.copy()


def real_number(value: object, name: str) -> float:
    """One finite float."""
    array = real_array(value, name)
    if array.ndim:
        raise TypeError(f"{name} must be one number, but has shape {array.shape}.")
    return float(array)


def positive_number(value: object, name: str) -> float:
    """One finite float above zero."""
    number = real_number(value, name)
    if number <= 0:
        raise ValueError(f"{name} must be above zero, but is {number:g}.")
    return number


def whole_number(value: object, name: str, least: int) -> int:
    """An integer that is at least ``least``."""
    if isinstance(value, bool) or not isinstance(value, numbers.Integral):
        raise TypeError(f"{name} must be an integer, but is {value!r:.60}.")
    if int(value) < least:
        raise ValueError(f"{name} must be at least {least}, but is {value}.")
    return int(value)


def slot_edges(tlist: object) -> Array:
    """The K + 1 edges of the time slots."""
    edges = real_array(tlist, "tlist")
    if edges.ndim != 1 or edges.size < 2:
        raise ValueError(
            f"tlist must list at least two slot edges, but has shape {edges.shape}. "
            "For K slots, use np.linspace(0, T, K + 1)."
        )
    falling = np.flatnonzero(np.diff(edges) <= 0)
    if falling.size:
        k = falling[0]
        raise ValueError(
            f"tlist must rise strictly, but tlist[{k}] = {edges[k]:g} is followed by "
            f"{edges[k + 1]:g}. Sort it and remove repeats."
        )
    return edges


def slot_values(source: Any, edges: Array, name: str, remedy: str = "Pass real numbers.") -> Array:
    """A number, an array or a function of time, as one value for each slot."""
    slots = len(edges) - 1
    if isinstance(source, str):
        source = coefficient(source)
    if callable(source):
        extra: tuple[Any, ...] = ({},) if _wants_args(source) else ()
        source = [source(t, *extra) for t in (edges[:-1] + edges[1:]) / 2]
    values = real_array(source, name, remedy)
    if values.ndim == 0:
        return np.full(slots, values)
    if values.shape not in ((slots,), (slots + 1,)):
        raise ValueError(
            f"{name} has shape {values.shape}, but tlist has {slots} slots. "
            f"Give {slots} or {slots + 1} values."
        )
    return values[:slots]


def _wants_args(function: Any) -> bool:
    """Whether a function has QuTiP's older signature, ``f(t, args)``."""
    try:
        parameters = list(inspect.signature(function).parameters.values())
    except (TypeError, ValueError):
        return False
    return (
        len(parameters) == 2
        and parameters[1].name == "args"
        and parameters[1].kind is inspect.Parameter.POSITIONAL_OR_KEYWORD
        and parameters[1].default is inspect.Parameter.empty
    )


def random_generator(seed: Seed) -> np.random.Generator:
    """The generator for ``seed``. ``None`` counts as 0, so that a call can be repeated."""
    try:
        return np.random.default_rng(0 if seed is None else seed)
    except (TypeError, ValueError) as error:
        raise type(error)(
            f"seed must be a non-negative integer or a NumPy Generator, but is {seed!r:.60}."
        ) from None


def read_space(N: Any, name: str = "N") -> tuple[int, list[list[int]]]:
    """The size and the operator dims of a space, given by its size or by its subsystems'."""
    parts = N if isinstance(N, list | tuple) and N else [N]
    sizes = [whole_number(part, name, 1) for part in parts]
    return whole_number(int(np.prod(sizes)), name, 2), [sizes, sizes]


def unitary_matrix(U: Any, name: str) -> Array:
    """The unitary nearest to a ``Qobj`` or an array that is one up to an ODE solver's error."""
    try:
        op = U if isinstance(U, Qobj) else Qobj(np.array(U, dtype=complex))
    except (TypeError, ValueError):
        raise TypeError(f"{name} must be a Qobj or a matrix, but is {U!r:.60}.") from None
    matrix = finite_matrix(op, name)
    if not op.isoper or matrix.shape[0] != matrix.shape[1] or len(matrix) < 2:
        raise ValueError(
            f"{name} must be a square operator on two or more levels, but is of type "
            f"{op.type!r} with shape {matrix.shape}."
        )
    left, sizes, right = np.linalg.svd(matrix)
    distance = np.abs(sizes - 1).max()
    if distance > _NEARLY_UNITARY:
        raise ValueError(
            f"{name} is not unitary: a singular value is {distance:.2g} away from 1. If it comes "
            "from qutip.propagator, tighten the options atol and rtol."
        )
    return matrix if distance < 1e-14 else left @ right
