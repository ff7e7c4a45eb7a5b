"""Finding what the search cannot follow in the function of a Shape."""

from collections.abc import Callable, Sequence
from contextlib import suppress
from functools import partial

import numpy as np

from ...core.arrays import Array
from ...core.warnings import warn_caller
from .shape import Shape
from .timing import Nodes

# A jump is looked for within so many scales of a parameter's guess, by so many bisections.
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


def jumping_parameters(shape: Shape, scales: Array, nodes: Nodes, controls: int) -> tuple[str, ...]:
    """The names of the parameters that move a jump. It refuses a shape that has no others."""
    values = partial(shape._values, nodes.times, nodes.duration, controls=controls)
    moves_a_jump = np.zeros(len(scales), bool)
    for index, farthest in enumerate(_inward(shape, _REACH * scales)):
        other = shape._guess.copy()
        other[index] = farthest
        # The shape need not be defined that far from its guess.
        with suppress(ValueError):
            moves_a_jump[index] = _has_jump(values, shape._guess, other)
    names = tuple(name for name, own in shape._named(moves_a_jump).items() if np.any(own))
    if names and moves_a_jump[shape._low < shape._high].all():
        raise ValueError(jump_message(names))
    return names


def jump_message(names: Sequence[str]) -> str:
    """Empty if there are no such parameters."""
    return bool(names) * (
        f"The parameters {list(names)} of the Shape move a jump, so they have no derivative and "
        "cannot be optimised. Round the edge, as in (1 - np.tanh((t - w) / rise)) / 2, use "
        "Duration for the length of a square pulse, or pin them with equal bounds."
    )


def require_pointwise(shape: Shape, scales: Array, nodes: Nodes, controls: int) -> None:
    """Refuse a function whose value at one time depends on the other times that it is given."""
    times = nodes.times
    # Uneven, and sparse at the end.
    some = np.unique(((len(times) - 1) * np.linspace(0, 1, len(times) // 2) ** 2).astype(int))
    share = 0.0
    # A term that is zero at the guess shows only once its factor has moved.
    for point in (shape._guess, _inward(shape, scales / 2)):
        with suppress(ValueError):
            whole = shape._values(times, nodes.duration, point, controls)[:, some]
            part = shape._values(times[some], nodes.duration, point, controls)
            share = max(share, np.abs(whole - part).max() / (np.abs(whole).max() or 1))
    finding = (
        f"f of Shape seems to assume evenly spaced times: in another array, the same times give "
        f"values that differ by {share:.1g} of the peak. {_POINTWISE}"
    )
    if share > _REFUSED:
        raise ValueError(finding)
    if share > _NOTICED:
        warn_caller(finding)


def _inward(shape: Shape, lengths: Array) -> Array:
    """The guess, with each parameter moved by a length toward its farther bound."""
    is_upward = shape._high - shape._guess >= shape._guess - shape._low
    return np.clip(shape._guess + np.where(is_upward, lengths, -lengths), shape._low, shape._high)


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
