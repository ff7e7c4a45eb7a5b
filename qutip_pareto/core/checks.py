"""Checks that turn a caller's numbers into arrays. Every error names the argument."""

import inspect
import math
import numbers
from collections.abc import Callable, Hashable, Mapping, Sequence, Sized
from typing import Any, TypeAlias

import numpy as np

from .arrays import Array

Controls: TypeAlias = int | Sequence[int] | None
Seed: TypeAlias = int | np.random.SeedSequence | np.random.Generator | None

# Relative size up to which an anti-Hermitian or imaginary part counts as rounding.
ROUNDING = 1e-8
MOST_SLOTS = 20_000_000
MOST_SHOTS = 10**18
# Of steps, random samples and the like, each of which takes a propagation or more.
MOST_REPEATS = 1_000_000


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


def sole_entry(answer: Any) -> Any:
    """The number in what a user's function returns, also if that is an array or Qobj of one."""
    if hasattr(answer, "full"):
        answer = answer.full()
    if isinstance(answer, np.ndarray | list | tuple) and np.size(answer) == 1:
        return np.ravel(answer)[0]
    return answer


def on_array(function: Callable[[Any], Any], points: Array) -> Any:
    """What a user's function gives for an array, also if it takes only one number at a time."""
    try:
        return function(points.copy())
    except (TypeError, ValueError):
        return [function(point) for point in points]


def positive_number(value: object, name: str) -> float:
    """One finite float above zero."""
    number = real_number(value, name)
    if number <= 0:
        raise ValueError(f"{name} must be above zero, but is {number:g}.")
    return number


def whole_number(value: object, name: str, least: int, most: float = math.inf) -> int:
    """An integer within limits. It may be written as a float, such as 1e3."""
    if isinstance(value, float | np.floating) and float(value).is_integer():
        value = int(value)
    if isinstance(value, bool) or not isinstance(value, numbers.Integral):
        raise TypeError(f"{name} must be an integer, but is {value!r:.60}.")
    if int(value) < least:
        raise ValueError(f"{name} must be at least {least}, but is {value}.")
    if int(value) > most:
        raise ValueError(f"{name} must be at most {most:,}, but is {value:,}. Ask for fewer.")
    return int(value)


def read_controls(controls: Controls) -> tuple[int, ...] | None:
    """The numbers of some controls. None stands for all."""
    if controls is None:
        return None
    listed = np.ravel(np.array(controls, object))
    numbers = tuple(whole_number(j, "each of controls", 0) for j in listed)
    if not 0 < len(numbers) == len(set(numbers)):
        raise ValueError(f"controls must list different controls, but is {controls!r:.60}.")
    return numbers


def require_instance(given: object, name: str) -> None:
    """Refuse one of our classes that stands in place of its object."""
    if isinstance(given, type) and given.__module__.startswith("qutip_pareto."):
        parameters = list(inspect.signature(given.__init__).parameters.values())[1:]  # type: ignore[misc]
        needed = [p.name for p in parameters if p.default is p.empty and p.kind < p.VAR_POSITIONAL]
        raise TypeError(
            f"{name} is the class {given.__name__} itself. Add the brackets, as in "
            f"{given.__name__}({', '.join(needed)})."
        )


def as_mapping(given: Any) -> Mapping[Hashable, Any] | None:
    """A dict or a labelled column, such as a pandas Series, as a mapping. Otherwise None."""
    if isinstance(given, Mapping):
        return given
    if getattr(given, "ndim", 0) != 1 or not hasattr(given, "items"):
        return None
    mapping = dict(given.items())
    if len(mapping) < len(given):
        raise ValueError(f"A column repeats a label: {list(given.keys())!r:.80}. Merge those rows.")
    return mapping


def table_rows(given: Any) -> Any:
    """The labelled rows of a table, such as a pandas DataFrame. Anything else stays as it is."""
    return [row for _, row in given.iterrows()] if hasattr(given, "iterrows") else given


def slot_edges(tlist: object, name: str = "tlist") -> Array:
    """The K + 1 edges of the time slots."""
    if (
        isinstance(tlist, Sized)
        and getattr(tlist, "shape", None) != ()
        and len(tlist) > MOST_SLOTS + 1
    ):
        raise ValueError(
            f"{name} has {len(tlist) - 1:,} slots, and the limit is {MOST_SLOTS:,}. Slots are "
            "simulated exactly, so a few for each period of the drive are enough."
        )
    edges = real_array(tlist, name)
    if edges.ndim != 1 or edges.size < 2:
        raise ValueError(
            f"{name} must list at least two slot edges, but has shape {edges.shape}. "
            "For K slots, use np.linspace(0, T, K + 1)."
        )
    edges = _evened(edges, np.asarray(tlist).dtype)
    falling = np.flatnonzero(np.diff(edges) <= 0)
    if falling.size:
        k = falling[0]
        raise ValueError(
            f"{name} must rise strictly, but {name}[{k}] = {edges[k]:g} is followed by "
            f"{edges[k + 1]:g}. Sort it and remove repeats."
        )
    return edges


def _evened(edges: Array, dtype: np.dtype) -> Array:
    """Evenly spaced edges, if only their rounding to single precision made them uneven."""
    if dtype != np.float32:
        return edges
    # The shortest decimals that round to the ends are what the user wrote.
    first, last = (float(str(np.float32(end))) for end in edges[[0, -1]])
    even = np.linspace(first, last, len(edges))
    rounding = 2 * np.spacing(np.float32(np.abs(edges).max()))
    return even if np.abs(edges - even).max() <= rounding else edges


def random_generator(seed: Seed) -> np.random.Generator:
    """The generator for ``seed``. ``None`` counts as 0, so that a call can be repeated."""
    try:
        return np.random.default_rng(0 if seed is None else seed)
    except (TypeError, ValueError) as error:
        raise type(error)(
            f"seed must be a non-negative integer or a NumPy Generator, but is {seed!r:.60}."
        ) from None


def read_space(N: Any, name: str = "N", most: float = math.inf) -> tuple[int, list[list[int]]]:
    """The size and the operator dims of a space, given by its size or by its subsystems'."""
    parts = N if isinstance(N, list | tuple) and N else [N]
    if any(isinstance(part, float) for part in parts):
        raise TypeError(f"{name} must be an integer or a list of them, but is {N!r:.60}.")
    sizes = [whole_number(part, name, 1) for part in parts]
    return whole_number(math.prod(sizes), name, 2, most), [sizes, sizes]


def read_range(bounds: Any, name: str) -> tuple[float, float]:
    """A pair of limits on one number. None leaves a side open, or both."""
    try:
        low, high = (None, None) if bounds is None else bounds
        low = -np.inf if low is None else float(low)
        high = np.inf if high is None else float(high)
        if low <= high and low < np.inf and high > -np.inf:
            return low, high
    except (TypeError, ValueError):
        pass
    raise ValueError(f"{name} must be a pair (low, high) with low ≤ high, but is {bounds!r:.60}.")
