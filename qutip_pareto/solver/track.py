"""Following a prescribed path of the values: the paper's tracking equation."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..core.arrays import Array
from ..core.checks import MOST_REPEATS, positive_number, real_array, real_number, whole_number
from ..dynamics.gramian import condition
from ..kinematics.geodesic import Geodesic
from ..kinematics.nearest import nearest_frame
from ..kinematics.region import Aim, Region
from ..tracking import Tracker
from .evaluator import Point
from .job import Job
from .plant import Goal, PulsePlant

_SHORTEST_STEP = 1e-4
_CORRECTIONS = 4
_DIFFERENCE = 1e-5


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
        For adaptive steps, as a share of each range.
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


def read_track(track: Any, job: Job) -> Track | None:
    if track is None:
        return None
    track, evaluator = track if isinstance(track, Track) else Track(track), job.evaluator
    if callable(track.path):
        for s in (0.0, 1.0):
            _user_path(track.path, job, s)
    elif track.path == "geodesic" and (
        len(evaluator.systems) > 1
        or not evaluator.has_squares
        or not job.problem.objectives._is_operator.all()
    ):
        raise ValueError(
            "track='geodesic' needs the propagator of one small closed system, and observables "
            "alone. Use track='linear'."
        )
    return track


def scaled_path(
    track: Track, job: Job, region: Region, aim: Aim, start: Point
) -> Callable[[float], Array]:
    problem, path = job.problem, track.path
    if callable(path):
        return lambda s: _user_path(path, job, s)
    if path == "linear":
        free = problem.is_floor & (aim.normal <= 1e-9)
        end = np.where(free, np.maximum(aim.values, start.values), aim.values)
        return lambda s: (1 - s) * start.values + s * end
    frame = start.evolutions[0].frame
    geodesic = Geodesic(frame, nearest_frame(problem, region, aim, frame))
    return lambda s: problem.scaled_values(geodesic._at(s))


def _user_path(path: Callable[[float], ArrayLike], job: Job, s: float) -> Array:
    return job.problem.scaled(job.problem.objectives._vector(path(s), "track(s)"))


class Follower:
    """Integrates the tracking equation. ``s`` is how far it has come."""

    def __init__(
        self, job: Job, track: Track, path: Callable[[float], Array], point: Point
    ) -> None:
        self._job, self._track, self._path, self.point = job, track, path, point
        self.s, self._length = 0.0, 1 / track.steps

    @property
    def ended(self) -> bool:
        return self.s >= 1 or self._length < _SHORTEST_STEP / self._track.steps

    def describe(self, point: Point) -> dict[str, Any]:
        """The history's entries for a pulse at the present s."""
        job, wanted = self._job, self._path(self.s)
        # Γ in the user's units, as ControlSystem.gramian has it, if there is one control.
        gradients = point.row_jacobian * job.problem.scales[job.evaluator.owners, None]
        error = float(np.abs(point.values - wanted).max())
        return {"s": self.s, "track": wanted, "error": error, "condition": condition(gradients)}

    def step(self) -> None:
        length = min(self._length, 1 - self.s)
        end = 1.0 if self.s + length > 1 - 1e-12 else self.s + length
        if self._track.integrator == "adaptive":
            self._correct(end)
            return
        change = self._slope(self.point, self.s, length)
        if self._track.integrator == "rk4":
            slopes = [change]
            for share in (0.5, 0.5, 1.0):
                stage = self._moved(share * slopes[-1])
                slopes.append(self._slope(stage, min(self.s + share * length, 1.0), length))
            change = np.array([1, 2, 2, 1]) @ np.array(slopes) / 6
        self.point, self.s = self._moved(change), end

    def snapshot(self, final: bool) -> dict[str, Any]:
        return {"s": self.s, "length": self._length}

    def restore(self, snapshot: dict[str, Any]) -> None:
        self.s, self._length = snapshot["s"], snapshot["length"]

    def _correct(self, end: float) -> None:
        """A step to the path's next point, and the tracker from there."""
        job, tol = self._job, self._track.tol
        every = np.ones(len(self.point.values), dtype=bool)
        goal = replace(
            Goal.constraints(job.evaluator), rows=every, values=self._path(end), floors=~every
        )
        plant, start = PulsePlant(job, goal), self.point
        if self._track.free is not None:
            start = self._moved(self._solve(start, self.s, end - self.s, plant.residual(start)))
        tracker = Tracker(plant, start, 10.0)
        # A path need not begin where the guess is, so the first step gets longer to reach it.
        for corrections in range(_CORRECTIONS + 1 if self.s else 10 * _CORRECTIONS):
            if np.abs(plant.residual(tracker.point)).max() <= tol:
                self.point, self.s = tracker.point, end
                self._length = min(
                    self._length * (1.5 if corrections < 3 else 1), 1 / self._track.steps
                )
                return
            if corrections != _CORRECTIONS or not self.s:
                tracker.step()
        self._length /= 2

    def _moved(self, change: Array) -> Point:
        parameters = self.point.parameters
        return self._job.evaluate(parameters + self._job.space.room(parameters).project(change)[0])

    def _slope(self, point: Point, s: float, length: float) -> Array:
        """The change over one step of this length, at the rate that holds at a point."""
        track, path, owners = self._track, self._path, self._job.evaluator.owners
        # One-sided, since a path need not exist beyond its ends.
        h = _DIFFERENCE if s < 0.5 else -_DIFFERENCE
        rate = (4 * path(s + h) - 3 * path(s) - path(s + 2 * h)) / (2 * h)
        beta = track.steps if track.beta is None else track.beta
        return self._solve(
            point, s, length, -length * (rate[owners] + beta * (path(s)[owners] - point.rows))
        )

    def _solve(self, point: Point, s: float, length: float, residual: Array) -> Array:
        space, jacobian = self._job.space, point.row_jacobian
        wish = np.zeros(len(point.parameters))
        if self._track.free is not None:
            free = real_array(self._track.free(point.controls.copy(), s), "free(controls, s)")
            if free.size != point.controls.size:
                raise ValueError(f"free(controls, s) has shape {free.shape}, not {space.shape}.")
            wish = (
                length * space.gradients((free.reshape(space.shape) / space.unit).reshape(1, -1))[0]
            )
        softness = 1e-14 * (np.linalg.norm(jacobian) ** 2 or 1)
        change = space.room(point.parameters).compromise(wish, residual, jacobian, softness).change
        # Γ is singular at a maximum, where a step could be of any length.
        return change * min(
            1, (1 + np.linalg.norm(point.parameters)) / (np.linalg.norm(change) or 1)
        )
