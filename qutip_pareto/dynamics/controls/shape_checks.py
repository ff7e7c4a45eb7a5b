"""Finding what the search cannot follow in the function of a Shape."""

from collections.abc import Callable, Sequence
from contextlib import suppress

import numpy as np

from ...core.arrays import Array
from ...core.warnings import warn_caller
from .parameters import Parameters

# A jump is looked for within so many units of a parameter's guess, by so many bisections.
_REACH = 10
_BISECTIONS = 40
# A smooth change halves with each bisection. One that keeps this share through all is a jump.
_KEPT_BY_A_JUMP = 1 / 8
# Of the shape's peak: how much its values may depend on the other times in the array, before that
# gets a warning, and before it is refused.
_NOTICED = 1e-7
_REFUSED = 0.1
_POINTWISE = (
    "It gets uneven and unsorted times, in arrays of any length, so the value at each time must "
    "depend on that time alone. Write derivatives and windows as formulas in t and T, in place of "
    "np.gradient, len(t) or a maximum over the array."
)


def jumping_parameters(values: Callable[[Array], Array], parameters: Parameters) -> tuple[str, ...]:
    """The names of the parameters that move a jump. It refuses a shape that has no others."""
    moves_a_jump = np.zeros(parameters.size, bool)
    for index, farthest in enumerate(_inward(parameters, _REACH)):
        other = parameters.guess.copy()
        other[index] = farthest
        # The shape need not be defined that far from its guess.
        with suppress(ValueError):
            moves_a_jump[index] = _has_jump(values, parameters.guess, other)
    names = tuple(name for name, own in parameters.named(moves_a_jump).items() if np.any(own))
    if names and moves_a_jump[parameters.low < parameters.high].all():
        raise ValueError(jump_message(names))
    return names


def jump_message(names: Sequence[str]) -> str:
    """Empty if there are no such parameters."""
    return bool(names) * (
        f"The parameters {list(names)} of the Shape move a jump, so they have no derivative and "
        "cannot be optimised. Round the edge, as in (1 - np.tanh((t - w) / rise)) / 2, use "
        "Duration for the length of a square pulse, or pin them with equal bounds."
    )


def require_pointwise(
    values: Callable[[Array, Array], Array], parameters: Parameters, times: Array
) -> None:
    """Refuse ``values(times, parameters)`` whose value at one time depends on the other times."""
    # Uneven, and sparse at the end.
    some = np.unique(((len(times) - 1) * np.linspace(0, 1, len(times) // 2) ** 2).astype(int))
    share = 0.0
    # A term that is zero at the guess shows only once its factor has moved.
    for point in (parameters.guess, _inward(parameters, 0.5)):
        with suppress(ValueError):
            whole = values(times, point)[:, some]
            part = values(times[some], point)
            share = max(share, np.abs(whole - part).max() / (np.abs(whole).max() or 1))
    finding = (
        f"f of Shape seems to assume evenly spaced times: in another array, the same times give "
        f"values that differ by {share:.1g} of the peak. {_POINTWISE}"
    )
    if share > _REFUSED:
        raise ValueError(finding)
    if share > _NOTICED:
        warn_caller(finding)


def _inward(parameters: Parameters, units: float) -> Array:
    """The guess, with each parameter moved by so many of its units toward its farther bound."""
    guess, low, high = parameters.guess, parameters.low, parameters.high
    directions = np.where(high - guess >= guess - low, 1, -1)
    return np.clip(guess + units * directions * parameters.units, low, high)


def _has_jump(values: Callable[[Array], Array], first: Array, last: Array) -> bool:
    """True if some value jumps between two sets of parameters."""
    at_first = values(first)
    at_last = values(last)
    whole = np.abs(at_last - at_first).max()
    for _ in range(_BISECTIONS):
        middle = (first + last) / 2
        at_middle = values(middle)
        before = np.abs(at_middle - at_first).max()
        after = np.abs(at_last - at_middle).max()
        if max(before, after) <= _KEPT_BY_A_JUMP * whole:
            return False
        if before > after:
            last, at_last = middle, at_middle
        else:
            first, at_first = middle, at_middle
    # A parameter without effect leaves only rounding.
    return bool(whole > _NOTICED * np.abs(at_first).max())
