"""Following a prescribed path of the values: the paper's tracking equation."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from ...core.arrays import Array
from ...core.checks import MOST_REPEATS, positive_number, real_array, real_number, whole_number
from ...dynamics.controls.region import Region
from ...dynamics.gramian import condition
from ...kinematics.flows.geodesic import Geodesic
from ...kinematics.orbit.region import KinematicOptimum
from ...kinematics.questions.nearest import nearest_frame
from ...optimize import LevenbergMarquardt
from ..problem.evaluation import Evaluation
from ..problem.problem import Problem
from ..problem.subproblem import Constraints
from ..runtime.context import RunContext
from .least_squares import PulseLeastSquares
from .method import SearchState, Steps, stage

_SHORTEST_STEP = 1e-4
_MOST_TRIES = 100
_CORRECTIONS = 4
_DIFFERENCE = 1e-5
# The share of a step at which each stage is taken, along the stage before it, and their weights.
_EULER = (0.0,), np.ones(1)
RUNGE_KUTTA = {
    "euler": _EULER,
    "adaptive": _EULER,
    "rk4": ((0.0, 0.5, 0.5, 1.0), np.array([1, 2, 2, 1]) / 6),
}


@dataclass(frozen=True)
class Track:
    """A path w(s) of the values, for s from 0 to 1, and how to integrate along it.

    The pulse follows du/ds = f + aᵀ Γ⁻¹ (dw/ds + β (w − Φ) − ∫ a f dt). From the end of the
    path, direct steps meet the objectives to ``tol``. Passing only a path as ``track=`` means
    ``Track(path)``.

    Parameters
    ----------
    path : {"geodesic", "linear"} or callable, default: "geodesic"
        The values along the geodesic to the nearest propagator that meets the objectives, the
        straight line to their values there, or ``path(s)`` with one value for each objective.
    integrator : {"adaptive", "euler", "rk4"}, default: "adaptive"
        Adaptive steps correct each point until it is within ``tol`` of the path.
    steps : int, default: 20
        The number of steps, or for adaptive ones the least number.
    beta : float, optional
        The error correction β of fixed steps. The default, ``steps``, undoes an error within
        one step.
    free : callable, optional
        The free function ``free(controls, s)``, of shape ``(controls, K)``.
    tol : float, default: 1e-4
        For adaptive steps, as a fraction of each range.
    """

    path: str | Callable[[float], ArrayLike] = "geodesic"
    integrator: str = "adaptive"
    steps: int = 20
    beta: float | None = None
    free: Callable[[Array, float], ArrayLike] | None = None
    tol: float = 1e-4

    def __post_init__(self) -> None:
        if not (
            callable(self.path)
            or (isinstance(self.path, str) and self.path in ("geodesic", "linear"))
        ):
            raise ValueError(
                f"track must be 'geodesic', 'linear' or a function of s, not {self.path!r}."
            )
        if self.integrator not in ("adaptive", "euler", "rk4"):
            raise ValueError(
                f"integrator must be 'adaptive', 'euler' or 'rk4', not {self.integrator!r}."
            )
        object.__setattr__(self, "steps", whole_number(self.steps, "steps", 1, MOST_REPEATS))
        positive_number(self.tol, "tol")
        if self.beta is not None and (
            real_number(self.beta, "beta") < 0 or self.integrator == "adaptive"
        ):
            raise ValueError("beta must not be negative, and needs integrator='euler' or 'rk4'.")
        if self.free is not None and not callable(self.free):
            raise TypeError("free must be a function of (controls, s).")


TrackLike: TypeAlias = Track | str | Callable[[float], ArrayLike] | None


def read_track(track: TrackLike, problem: Problem) -> Track | None:
    if track is None:
        return None
    track = track if isinstance(track, Track) else Track(track)
    if any(item._quantity._IS_EXTREMUM for item in problem.objectives):
        raise ValueError("A track cannot hold a Peak, which is no smooth value. Use Average.")
    if callable(track.path):
        for s in (0.0, 1.0):
            _user_path(track.path, problem, s)
    elif track.path == "geodesic" and (
        len(problem.model) > 1 or not (problem.has_residual & problem.scaling.is_linear).all()
    ):
        raise ValueError(
            "track='geodesic' needs the propagator of one small closed system, and observables "
            "alone. Use track='linear'."
        )
    return track


def track_digest(track: Track | None, controls: Array) -> tuple[Any, ...] | None:
    """What stands for a track in the fingerprint of a checkpoint."""
    if track is None:
        return None
    path = [np.array(track.path(s)) for s in (0.3, 0.8)] if callable(track.path) else track.path
    free = track.free and np.array(track.free(controls, 0.3))
    return path, free, track.integrator, track.steps, track.beta, track.tol


def follow(run: RunContext, state: SearchState, track: Track, optimum: KinematicOptimum) -> Steps:
    start, problem = state.evaluation, run.problem
    path = scaled_path(track, problem, optimum, start)

    def begin(saved: Array | None) -> _Follower:
        return _Follower(run, track, path, start if saved is None else run.recall(saved))

    def done(follower: _Follower, steps: int) -> bool:
        return follower.ended or problem.amplitude.is_excessive(follower.point.parameters)

    reached, most = -1.0, _MOST_TRIES * track.steps
    for follower in stage(run, begin, lambda follower: follower.point.parameters, done, most):
        if follower.s > reached:
            reached, describe = follower.s, partial(_history_entry, problem, path, follower.s)
            state = replace(state, evaluation=follower.point, describe=describe)
            yield state
    if reached >= 1:
        return state
    note = f" The track was left at s = {reached:.3g}, for direct steps."
    return replace(state, note=note, describe=partial(_history_entry, problem, path, 1.0))


def scaled_path(
    track: Track, problem: Problem, optimum: KinematicOptimum, start: Evaluation
) -> Callable[[float], Array]:
    scaling, path = problem.scaling, track.path
    if callable(path):
        return partial(_user_path, path, problem)
    if path == "linear":
        free = scaling.is_floor & (optimum.normal <= 1e-9)
        end = np.where(free, np.maximum(optimum.values, start.values), optimum.values)
        return lambda s: (1 - s) * start.values + s * end
    eigenvectors = problem.readouts[0].setting.eigenvectors
    frame = (
        problem.stepped.evaluate(start.propagated.samples, eigenvectors)
        .evolutions[0]
        .final(eigenvectors)[0]
        .T
    )
    geodesic = Geodesic(frame, nearest_frame(scaling, problem.limit.region, optimum, frame))
    return lambda s: scaling.scaled_values(geodesic._at(s))


def _user_path(path: Callable[[float], ArrayLike], problem: Problem, s: float) -> Array:
    return problem.scaling.scaled(problem.objectives._vector(path(s), "track(s)"))


def _history_entry(
    problem: Problem, path: Callable[[float], Array], s: float, point: Evaluation
) -> dict[str, Any]:
    # The point may have the rows of a cost after the problem's own.
    own_rows = point.row_jacobian[: len(problem.owners)]
    # Γ in the user's units, as ControlSystem.gramian has it, if there is one control.
    gradients = own_rows * problem.scaling.scales[problem.owners, None]
    wanted = path(s)
    error = float(np.abs(point.values[: len(wanted)] - wanted).max())
    return {"s": s, "track": wanted, "error": error, "condition": condition(gradients)}


class _Follower:
    """Integrates the tracking equation. ``s`` is how far it has come."""

    def __init__(
        self, run: RunContext, track: Track, path: Callable[[float], Array], point: Evaluation
    ) -> None:
        self._run, self._track, self._path, self.point = run, track, path, point
        self.s, self._length = 0.0, 1 / track.steps

    @property
    def ended(self) -> bool:
        return self.s >= 1 or self._length < _SHORTEST_STEP / self._track.steps

    def step(self) -> None:
        length = min(self._length, 1 - self.s)
        end = 1.0 if self.s + length > 1 - 1e-12 else self.s + length
        if self._track.integrator == "adaptive":
            self._correct(end)
            return
        (_, *shares), weights = RUNGE_KUTTA[self._track.integrator]
        changes = [self._slope(self.point, self.s, length)]
        for share in shares:
            inner = self._moved(share * changes[-1])
            changes.append(self._slope(inner, min(self.s + share * length, 1.0), length))
        self.point, self.s = self._moved(weights @ changes), end

    def snapshot(self, final: bool) -> dict[str, Any]:
        return {"s": self.s, "length": self._length}

    def restore(self, snapshot: dict[str, Any]) -> None:
        self.s, self._length = snapshot["s"], snapshot["length"]

    def _correct(self, end: float) -> None:
        """A step to the path's next point, and the tracker from there."""
        tol = self._track.tol
        every = np.ones(len(self.point.values), dtype=bool)
        on_path = Constraints((), every, self._path(end), ~every)
        least_squares, start = PulseLeastSquares(self._run, on_path), self.point
        if self._track.free is not None:
            start = self._moved(
                self._solve(start, self.s, end - self.s, least_squares.residual(start))
            )
        tracker = LevenbergMarquardt(least_squares, start, 10.0)
        # A path need not begin where the guess is, so the first step gets longer to reach it.
        for corrections in range(_CORRECTIONS + 1 if self.s else 10 * _CORRECTIONS):
            if np.abs(least_squares.residual(tracker.point)).max() <= tol:
                self.point, self.s = tracker.point, end
                self._length = min(
                    self._length * (1.5 if corrections < 3 else 1), 1 / self._track.steps
                )
                return
            if corrections != _CORRECTIONS or not self.s:
                tracker.step()
        self._length /= 2

    def _moved(self, change: Array) -> Evaluation:
        return self._run.evaluate(self._run.problem.region.moved(self.point.parameters, change))

    def _slope(self, point: Evaluation, s: float, length: float) -> Array:
        """The change over one step of this length, at the rate that holds at a point."""
        owners = self._run.problem.owners
        rate = tracking_rate(self._track, lambda s: self._path(s)[owners], s, point.rows)
        return self._solve(point, s, length, -length * rate)

    def _solve(self, point: Evaluation, s: float, length: float, residual: Array) -> Array:
        region, linear = self._run.problem.region, (point.row_jacobian, residual)
        return tracking_step(self._track, region, point.parameters, s, length, *linear)


def tracking_rate(track: Track, path: Callable[[float], Array], s: float, values: Array) -> Array:
    """dw/ds + β (w − Φ)."""
    # One-sided, since a path need not exist beyond its ends.
    h = _DIFFERENCE if s < 0.5 else -_DIFFERENCE
    rate = (4 * path(s + h) - 3 * path(s) - path(s + 2 * h)) / (2 * h)
    return rate + (track.steps if track.beta is None else track.beta) * (path(s) - values)


def tracking_step(
    track: Track,
    region: Region,
    parameters: Array,
    s: float,
    length: float,
    jacobian: Array,
    residual: Array,
    damping: float = 0.0,
) -> Array:
    """The change that cancels a residual, and is nearest to ``length`` times the free function."""
    preferred = np.zeros(len(parameters))
    if track.free is not None:
        controls, _, stretch = region.chain.samples(parameters)
        free = real_array(track.free(controls.copy(), s), "free(controls, s)")
        if free.size != controls.size:
            raise ValueError(f"free(controls, s) has shape {free.shape}, not {controls.shape}.")
        pushed = controls + length * free.reshape(controls.shape)
        preferred = region.fitted(pushed, stretch) - parameters
    damping += 1e-14 * (np.linalg.norm(jacobian) ** 2 or 1)
    feasible = region.feasible_set(parameters)
    change = feasible.damped_least_squares(preferred, residual, jacobian, damping)
    # Γ is singular at a maximum, where a step could be of any length.
    return change * min(1, (1 + np.linalg.norm(parameters)) / (np.linalg.norm(change) or 1))
