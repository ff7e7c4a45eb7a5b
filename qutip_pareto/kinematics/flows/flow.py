"""The gradient flow of a weighted sum on U(N)."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
from qutip import Qobj
from scipy.special import exprel

from ...core.arrays import Array, dagger, frozen
from ...core.display import Summarized, Summary
from ...core.state import unstacked
from ...core.threads import small_matrix_threads
from ...core.warnings import warn_caller
from ...objectives import ParetoObjective
from ...objectives.collection import Objectives
from ..fronts.region_plot import plot_region
from ..orbit.face import gap_coefficients
from ..orbit.scaling import ScaledProblem
from ..orbit.spectra import classes
from ..questions.nearest import start_frame

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_GOAL = 1e-14
_TOLERANCE = 1e-10
_MOST_STEPS = 20_000
# The error of one step, and the push that leaves a saddle, in radians.
_STEP_ERROR = 2e-3
_PUSH = 1e-3


@dataclass(frozen=True, repr=False, eq=False)
class KinematicFlow(Summarized):
    """The end of a flow, and its path.

    Attributes
    ----------
    success : bool
        Whether the gap is within 1e-10 of the range.
    message : str
    values : ndarray, shape (m,)
    gap : float
        How far the weighted sum is below its closed-form maximum.
    propagator : Qobj
    initial_state : Qobj
    final_state : Qobj
    objectives : ParetoObjective
    history : dict of ndarray
        The flow's time ``"s"``, the ``"values"`` and the ``"gap"`` at each step.
    """

    success: bool
    message: str
    values: Array
    gap: float
    propagator: Qobj
    initial_state: Qobj
    final_state: Qobj
    objectives: ParetoObjective
    history: dict[str, Array]

    def plot(self, ax: Axes | None = None) -> tuple[Figure, Axes]:
        """Draw the path of two objectives in their attainable region.

        Parameters
        ----------
        ax : matplotlib.axes.Axes, optional
            Where to draw.

        Returns
        -------
        fig, ax
        """
        return plot_region(self.initial_state, self.objectives, self.history["values"], ax)

    def _summary(self) -> Summary:
        facts = [("success", str(self.success)), ("message", self.message)]
        columns = zip(self.objectives.labels, self.history["values"][0], self.values, strict=True)
        rows = [(label, f"{first:.8g}", f"{last:.8g}") for label, first, last in columns]
        return Summary("KinematicFlow", facts, ("objective", "start", "end"), rows)


def kinematic_flow(rho0: Qobj, objectives: Objectives, U0: Qobj | None = None) -> KinematicFlow:
    """Follow dU/ds = [Θ, UρU†] U to the maximum of Θ = Σ ±weight_k Θ_k.

    Every step is exactly unitary and raises the sum. A saddle is left by a small push.

    Parameters
    ----------
    rho0 : Qobj
        The initial ket or density matrix.
    objectives : Qobj, list, dict or ParetoObjective
        Without constraints: for those, see :func:`nearest_propagator`.
    U0 : Qobj, optional
        The default is the identity.

    Returns
    -------
    KinematicFlow

    See Also
    --------
    flow_outlook : where the flow will end.

    References
    ----------
    R. Chakrabarti, R. Wu and H. Rabitz, *Quantum Pareto Optimal Control*, arXiv:0805.4026,
    section III.

    Examples
    --------
    >>> import qutip
    >>> kinematic_flow(qutip.qdiags([0.5, 0.3, 0.2], 0), qutip.num(3)).values.round(9)
    array([1.3])
    """
    problem = ScaledProblem.read(rho0, objectives)
    user_weights = problem.weights_without_constraints("kinematic_flow")
    total = np.tensordot(problem.scaled_weights(user_weights), problem.operators, 1)
    unit = problem.sum_scale(user_weights)
    levels, vectors = np.linalg.eigh(total)
    flow = _Flow(levels, problem.state.excess, dagger(vectors) @ start_frame(problem, U0))
    path: list[tuple[float, float, Array]] = []
    with small_matrix_threads(len(levels)):
        for _ in range(_MOST_STEPS):
            if not path or flow.time > path[-1][0]:
                path.append((flow.time, flow.gap, problem.scaled_values(vectors @ flow.frame)))
            if flow.gap <= _GOAL:
                break
            flow.step()
    times, gaps, values = map(np.array, zip(*path, strict=True))
    success = flow.gap <= _TOLERANCE
    message = f"After {len(path) - 1} steps, the gap is {flow.gap:.1e} of the range."
    if not success:
        warn_caller(f"{message} For the optimum itself, use nearest_propagator.")
    frame = vectors @ flow.frame
    history = {"s": times / (unit or 1), "values": problem.user_values(values), "gap": gaps * unit}
    return KinematicFlow(
        success,
        message,
        frozen(problem.user_values(problem.scaled_values(frame))),
        flow.gap * unit,
        problem.propagator(frame),
        unstacked(rho0).copy(),
        problem.state.evolved(frame),
        problem.objectives,
        {key: frozen(array) for key, array in history.items()},
    )


class _Flow:
    """An exponential integrator in the eigenbasis of Θ.

    Each pair of levels relaxes at its own rate, and these differ by many orders. Integrating
    that relaxation exactly lets the steps grow with the time.
    """

    def __init__(self, levels: Array, populations: Array, frame: Array) -> None:
        self._labels = classes(levels)
        levels = (np.bincount(self._labels, levels) / np.bincount(self._labels))[self._labels]
        self._spacings = levels[:, None] - levels
        self._populations = populations
        self._coefficients = gap_coefficients(populations, np.diff(levels))
        self.frame, self.gap, self.time, self._length = frame, self._gap(frame), 0.0, 0.05

    def step(self) -> None:
        length = self._length
        whole, push = self._generator(self.frame, length)
        half = _rotation(self._generator(self.frame, length / 2)[0]) @ self.frame
        halves = _rotation(self._generator(half, length / 2)[0]) @ half
        error = np.linalg.norm((_rotation(whole) @ self.frame - halves), 2) / _STEP_ERROR
        self._length *= np.clip(0.9 / np.sqrt(error + 1e-12), 0.2, 2.0)
        if error > 1:
            return
        for trial in (_rotation(push) @ halves, halves):
            gap = self._gap(trial)
            if gap <= self.gap * (1 + 1e-15):
                self.frame, self.gap, self.time = trial, min(gap, self.gap), self.time + length
                return
        self._length = length / 2 if whole.any() else 2 * length

    def _gap(self, frame: Array) -> float:
        return float((self._coefficients * np.abs(frame) ** 2).sum())

    def _generator(self, frame: Array, length: float) -> tuple[Array, Array]:
        """The step, and a push for the pairs in the wrong order that it leaves at rest."""
        density = (frame * self._populations) @ dagger(frame)
        basis = np.eye(len(frame), dtype=complex)
        for label in np.flatnonzero(np.bincount(self._labels) > 1):
            block = np.ix_(*[self._labels == label] * 2)
            basis[block] = np.linalg.eigh(density[block])[1]
        density = dagger(basis) @ density @ basis
        occupations = density.diagonal().real
        decay = length * self._spacings * (occupations[:, None] - occupations)
        step = length * self._spacings * density * exprel(-decay.clip(0))
        stuck = np.triu((decay < -0.1) & (np.abs(step) < 0.1 * _PUSH)) * np.exp(1j * np.angle(step))
        push = _PUSH * (stuck - dagger(stuck))
        return basis @ step @ dagger(basis), basis @ push @ dagger(basis)


def _rotation(generator: Array) -> Array:
    angles, vectors = np.linalg.eigh(1j * generator)
    return (vectors * np.exp(-1j * angles)) @ dagger(vectors)
