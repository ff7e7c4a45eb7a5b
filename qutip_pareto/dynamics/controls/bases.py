"""Sets of functions from which pulses are built."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike
from scipy.interpolate import BSpline

from ...core.arrays import Array
from ...core.checks import ROUNDING, real_array, require_instance, whole_number
from ...core.grids import means_on
from ...core.memory import require_memory
from ...core.warnings import warn_caller

_MOST_FUNCTIONS = 100_000
_HIGHEST_DEGREE = 100


class PulseBasis:
    """Functions of time, which may be combined so that the first and the last slot are zero."""

    zero_ends: bool

    def _functions(self, edges: Array) -> Array:
        raise NotImplementedError

    def _carriers(self, edges: Array) -> Array:
        """The angular frequencies of its sines and cosines."""
        raise NotImplementedError

    def __repr__(self) -> str:
        settings = ", ".join(f"{name}={value}" for name, value in vars(self).items())
        return f"{type(self).__name__}({settings})"


class Fourier(PulseBasis):
    """A constant, and sines and cosines.

    ``result.parameters`` lists first the cosines, and then the sines, of the time since the start.

    Parameters
    ----------
    modes : int or array_like
        The number of harmonics of 2π/T. Or a list of angular frequencies, in which a zero
        stands for the constant.
    zero_ends : bool, default: False
        Allow only pulses that are zero in the first and the last slot.
    """

    def __init__(self, modes: int | ArrayLike, *, zero_ends: bool = False) -> None:
        if isinstance(modes, float):
            raise TypeError(
                f"modes must be a number of harmonics or a list of frequencies, but is {modes}. "
                f"For one frequency, write [{modes}]."
            )
        self.modes: int | Array
        if np.iterable(modes):
            self.modes = _frequencies(modes, "modes")
        else:
            self.modes = whole_number(modes, "modes", 1, _MOST_FUNCTIONS)
        self.zero_ends = zero_ends

    def _functions(self, edges: Array) -> Array:
        return _waves(self._carriers(edges), edges)

    def _carriers(self, edges: Array) -> Array:
        if isinstance(self.modes, int):
            return 2 * np.pi * np.arange(self.modes + 1) / (edges[-1] - edges[0])
        return self.modes


class BSplines(PulseBasis):
    """Smooth envelopes on evenly spaced knots, each times the sine and cosine of each carrier.

    ``result.parameters`` goes spline after spline, each with its cosines and then its sines.

    Parameters
    ----------
    count : int
        The number of splines.
    carriers : array_like, default: (0,)
        Angular frequencies.
    degree : int, default: 3
    zero_ends : bool, default: False
        Allow only pulses that are zero in the first and the last slot.
    """

    def __init__(
        self, count: int, carriers: ArrayLike = (0,), *, degree: int = 3, zero_ends: bool = False
    ) -> None:
        self.degree = whole_number(degree, "degree", 0, _HIGHEST_DEGREE)
        self.count = whole_number(count, "count", self.degree + 1, _MOST_FUNCTIONS)
        self.carriers = _frequencies(carriers, "carriers")
        self.zero_ends = zero_ends

    def _carriers(self, edges: Array) -> Array:
        return self.carriers

    def _functions(self, edges: Array) -> Array:
        _require_room(2 * self.count * len(self.carriers), edges)
        middles = (edges[:-1] + edges[1:]) / 2
        places = (middles - middles[0]) / (np.ptp(middles) or 1)
        knots = np.pad(np.linspace(0, 1, self.count - self.degree + 1), self.degree, "edge")
        splines = BSpline.design_matrix(places, knots, self.degree).toarray()
        splines = splines[:, 1:-1] if self.zero_ends else splines
        return (splines[:, :, None] * _waves(self.carriers, edges)[:, None]).reshape(
            len(places), -1
        )


Basis: TypeAlias = PulseBasis | ArrayLike | Sequence[PulseBasis | ArrayLike | None] | None


def bases_of_controls(basis: Any, controls: int) -> list[Any]:
    """A list of numbers or of rows is one matrix for all."""
    listed = isinstance(basis, list | tuple) and any(
        entry is None or isinstance(entry, PulseBasis) or np.ndim(entry) == 2 for entry in basis
    )
    if listed and len(basis) != controls:
        raise ValueError(
            f"basis lists {len(basis)} bases, but H has {controls} controls. Give one for each, "
            "with None for a free one."
        )
    return list(basis) if listed else [basis] * controls


def basis_matrix(basis: Any, edges: Array, zeros: Array) -> Array:
    """The functions' slot values as columns, combined so that they vanish in the ``zeros``."""
    matrix = _given_functions(basis, edges)
    if isinstance(basis, PulseBasis):
        _warn_if_aliased(basis._carriers(edges), edges)
        if basis.zero_ends and matrix.size:
            matrix = _vanishing(matrix, np.array([0, -1]))
    if zeros.any() and matrix.any():
        matrix = _vanishing(matrix / np.abs(matrix).max(), zeros)
    if not matrix.any():
        raise ValueError("basis holds no function but zero. Use more functions, or more slots.")
    return matrix[:, matrix.any(axis=0)]


def coefficients_in(basis: Any, edges: Array, values: Array) -> Array:
    """Those of one control in the user's own functions. Without a basis, its slot values."""
    if basis is None:
        return values
    matrix = _given_functions(basis, edges)
    sizes = np.linalg.norm(matrix, axis=0)
    sizes[sizes == 0] = 1
    return np.linalg.lstsq(matrix / sizes, values)[0] / sizes


def basis_on_slots(basis: Any, old: Array, new: Array) -> Any:
    """That of one control, for other edges of the same span."""
    if basis is None or isinstance(basis, PulseBasis):
        return basis
    return means_on(_given_functions(basis, old).T, old, new).T


def _given_functions(basis: Any, edges: Array) -> Array:
    """Shape (K, functions)."""
    require_instance(basis, "basis")
    if isinstance(basis, PulseBasis):
        return basis._functions(edges)
    slots = len(edges) - 1
    matrix = real_array(basis, "basis")
    if matrix.ndim != 2 or not {slots, slots + 1} & set(matrix.shape):
        raise ValueError(
            f"basis must be a Fourier, BSplines or a matrix of shape ({slots}, functions), "
            f"but has shape {matrix.shape}."
        )
    return (matrix if len(matrix) in (slots, slots + 1) else matrix.T)[:slots]


def _warn_if_aliased(frequencies: Array, edges: Array) -> None:
    """Slots of width Δt hold a wave of frequency ω as its samples, which are also slower waves'."""
    width = np.diff(edges).max()
    fastest = np.abs(frequencies).max()
    cycles = fastest * width / (2 * np.pi)
    if cycles <= 0.5 + ROUNDING:
        return
    alias = abs(cycles - round(cycles)) * 2 * np.pi / width
    warn_caller(
        f"tlist does not resolve the frequency {fastest:.4g} in basis, which is above the slots' "
        f"Nyquist frequency of {np.pi / width:.4g}. The pulse and its values are those of the "
        f"slots, which hold a wave of frequency {alias:.4g} instead, with only "
        f"{abs(np.sinc(cycles)):.0%} of its amplitude at {fastest:.4g}. Use more than "
        f"{int(fastest * np.ptp(edges) / np.pi)} slots, or a rotating frame."
    )


def _vanishing(matrix: Array, slots: Array) -> Array:
    rows = matrix[slots]
    matrix = matrix - matrix @ np.linalg.pinv(rows, rcond=1e-10) @ rows
    matrix[slots] = 0
    matrix[np.abs(matrix) < 1e-13] = 0
    return matrix


def _frequencies(values: Any, name: str) -> Array:
    frequencies = np.atleast_1d(real_array(values, name))
    if frequencies.ndim != 1 or not frequencies.size:
        raise ValueError(f"{name} must list one or more angular frequencies.")
    return frequencies


def _require_room(functions: int, edges: Array) -> None:
    what = f"basis, with {functions} functions on {len(edges) - 1} slots,"
    require_memory(32.0 * functions * len(edges), what, "Use fewer of either.")


def _waves(frequencies: Array, edges: Array) -> Array:
    _require_room(2 * len(frequencies), edges)
    phases = np.outer((edges[:-1] + edges[1:]) / 2 - edges[0], frequencies)
    waves = np.hstack([np.cos(phases), np.sin(phases)])
    return waves[:, np.abs(waves).max(axis=0) > 1e-9]
