"""Weights that bring commuting observables to chosen critical values: the paper's Theorem 1."""

from __future__ import annotations

from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Literal, TypeAlias

import numpy as np
from qutip import Qobj
from scipy.optimize import LinearConstraint, linprog, milp

from ...core.arrays import Array, frozen
from ...core.checks import real_number
from ...core.display import Summarized, Summary
from ...objectives import ParetoObjective
from ...objectives.collection import Objectives
from ..orbit.scaling import ScaledProblem
from ..orbit.spectra import JointSpectrum, classes
from .polytope import Hull

_MATCH = 1e-9


Wanted: TypeAlias = float | Literal["min", "max"] | None


@dataclass(frozen=True, repr=False, eq=False)
class WeightDesign(Summarized):
    """The answer of :func:`design_weights`. It is true if weights exist.

    Attributes
    ----------
    exists : bool
    message : str
    weights : ndarray or None
        Positive, with sum one.
    margin : float
        With objectives scaled to their ranges and weights of sum one: the least weight, or the
        least spacing between levels of the sum whose order matters. Above zero, every maximum
        of the sum has these values. At zero, only some have.
    values : ndarray or None
        Those of all objectives there.
    propagator : Qobj or None
    objectives : ParetoObjective
    """

    exists: bool
    message: str
    weights: Array | None
    margin: float
    values: Array | None
    propagator: Qobj | None
    objectives: ParetoObjective

    def __bool__(self) -> bool:
        return self.exists

    def _summary(self) -> Summary:
        rows = []
        if self.weights is not None and self.values is not None:
            columns = zip(self.objectives.labels, self.weights, self.values, strict=True)
            rows = [(label, f"{weight:.6g}", f"{value:.8g}") for label, weight, value in columns]
        facts = [("message", self.message), ("margin", f"{self.margin:.3g}")]
        return Summary("WeightDesign", facts, ("objective", "weight", "value"), rows)


def design_weights(
    rho0: Qobj, objectives: Objectives, values: Sequence[Wanted] | Mapping[Hashable, Wanted]
) -> WeightDesign:
    """Positive weights whose sum is greatest where chosen objectives have chosen critical values.

    Among all such weights, those with the widest margin.

    Parameters
    ----------
    rho0 : Qobj
    objectives : list, dict or ParetoObjective
        They must commute.
    values : list or dict
        For each objective a critical value (see :class:`Landscape`), ``"max"``, ``"min"``, or
        ``None`` to leave it free. A dict may leave labels out.

    Returns
    -------
    WeightDesign

    See Also
    --------
    flow_outlook : what given weights lead to.

    References
    ----------
    R. Chakrabarti, R. Wu and H. Rabitz, *Quantum Pareto Optimal Control*, arXiv:0805.4026,
    Theorem 1.

    Examples
    --------
    >>> import qutip
    >>> rho0 = qutip.qdiags([0.5, 0.3, 0.2], 0)
    >>> both = {"a": qutip.fock_dm(3, 0), "b": qutip.fock_dm(3, 1)}
    >>> design_weights(rho0, both, {"b": "max"}).weights.round(3)
    array([0.364, 0.636])
    >>> design_weights(rho0, both, {"b": "min"}).exists
    False
    """
    problem = ScaledProblem.read(rho0, objectives)
    problem.weights_without_constraints("design_weights")
    wanted = problem.scaled(_read_values(problem.objectives, rho0, values))
    spectrum = JointSpectrum(problem)
    hull = Hull(spectrum)
    matches = ~(np.abs(hull.vertices - wanted) > _MATCH).any(axis=1)
    designs = [(*_widest(spectrum, order), order) for order in hull.orders[matches]]
    if not designs:
        designs = _on_faces(hull, wanted)
    if not designs:
        message = "No positive weights have a maximum with these critical values."
        return WeightDesign(False, message, None, 0.0, None, None, problem.objectives)
    margin, weights, order = max(designs, key=lambda design: design[0])
    weights = problem.user_weights(weights)
    return WeightDesign(
        True,
        f"{'Every' if margin else 'Not every'} maximum of the weighted sum has these values.",
        frozen(weights / weights.sum()),
        margin,
        frozen(problem.user_values(spectrum.values(order))),
        problem.propagator(spectrum.vectors[:, order]),
        problem.objectives,
    )


def _read_values(listed: ParetoObjective, rho0: Qobj, values: Any) -> Array:
    """The wanted values, with NaN for the free ones."""
    if (named := listed._by_label(values)) is not None:
        if not set(named) <= set(listed._keys):
            raise ValueError(f"values has the keys {list(named)}, not among {list(listed._keys)}.")
        values = [named.get(key) for key in listed._keys]
    if not np.iterable(values) or len(values := list(values)) != len(listed):
        raise ValueError(f"values must hold a number or None for each of {len(listed)} objectives.")
    numbers = []
    for value, (low, high) in zip(values, listed.ranges(rho0), strict=True):
        words = {None: np.nan, "min": low, "max": high}
        numbers.append(words[value] if value in words else real_number(value, "each of values"))
    return np.array(numbers)


def _widest(spectrum: JointSpectrum, order: Array) -> tuple[float, Array]:
    """By rearrangement, the N! inequalities say that the sum's levels rise with the populations."""
    labels = classes(spectrum.populations)
    levels = spectrum.levels[order]
    count = levels.shape[1]
    rises = (levels[:, None] - levels)[labels[:, None] == labels + 1]
    # A class of equal vectors may span several populations, and then hides its neighbours.
    if (np.abs(rises).max(axis=1) <= _MATCH).any():
        rises = (levels[:, None] - levels)[labels[:, None] > labels]
    rows = np.vstack([rises[np.abs(rises).max(axis=1) > _MATCH], np.eye(count)])
    solved = linprog(
        -np.eye(count + 1)[-1],
        np.column_stack([-rows, np.ones(len(rows))]),
        np.zeros(len(rows)),
        [[*np.ones(count), 0]],
        [1],
    )
    return max(float(solved.x[-1]), 0.0), solved.x[:-1]


def _on_faces(hull: Hull, wanted: Array) -> list[tuple[float, Array, Array]]:
    """A permutation inside a face: it is optimal only for weights that make levels tie."""
    spectrum = hull.spectrum
    chosen = np.flatnonzero(~np.isnan(wanted))
    size = len(spectrum.populations)
    values = np.kron(spectrum.populations, spectrum.levels.T)[chosen]
    once = np.vstack([np.kron(np.eye(size), np.ones(size)), np.kron(np.ones(size), np.eye(size))])
    for face, weights in hull.faces().items():
        corners = hull.vertices[list(face)]
        if (wanted < corners.min(axis=0) - _MATCH).any() or (
            wanted > corners.max(0) + _MATCH
        ).any():
            continue
        sums = spectrum.levels @ weights
        labels = classes(spectrum.populations)
        ranked = np.sort(sums)
        # A population may go to any vector whose level lies among those of its class.
        low = ranked[np.searchsorted(labels, labels)]
        high = ranked[np.searchsorted(labels, labels, side="right") - 1]
        allowed = (sums >= low[:, None] - _MATCH) & (sums <= high[:, None] + _MATCH)
        rows = [
            LinearConstraint(once, 1, 1),
            LinearConstraint(1e3 * values, *(1e3 * (wanted[chosen] + [[-_MATCH], [_MATCH]]))),
            LinearConstraint(np.kron(spectrum.populations, sums), corners[0] @ weights - _MATCH),
        ]
        solved = milp(
            np.zeros(size**2), integrality=1, bounds=(0, allowed.ravel()), constraints=rows
        )
        if solved.success:
            order = solved.x.reshape(size, size).argmax(axis=1)
            if np.abs(spectrum.values(order) - wanted)[chosen].max() <= 10 * _MATCH:
                return [(0.0, weights, order)]
    return []
