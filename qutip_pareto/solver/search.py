"""The search for one pulse: tracking, and fresh starts where tracking stalls."""

from dataclasses import dataclass, field

import numpy as np

from .._arrays import Array
from ..dynamics.propagation import Propagation
from ..kinematics.region import Aim
from ..tracking import Tracker
from .job import Job
from .plant import Goal, PulsePlant

# The sizes of the random pulses that are added to the guess, one for each fresh start.
RESTARTS = (1.0, 4.0, 16.0)
_MOST_STEPS_PER_START = 400
# After this many steps, an excessive amplitude ends a start unless its cost is within reach.
_STEPS_ON_TRUST = 25
_WITHIN_REACH = 1e-4
# No fresh start improves on this cost.
_ROUNDING_COST = 1e-22
# A later start must beat the best pulse by this factor, since it is usually stronger.
_CLEARLY_BETTER = 0.99
# Where the position on the front matters, nearly equal levels must be told apart all the same.
_LEAST_STEP = 0.02


@dataclass(frozen=True)
class Request:
    """An aim, and how closely to meet it.

    With a ``position_tol``, the scaled values must also come that near to the aim's.
    """

    aim: Aim
    gap_tol: float
    position_tol: float | None = None


@dataclass
class Record:
    """The best pulse of a search, and what finding it took."""

    angles: Array
    frame: Array
    values: Array
    evaluations: int = 0
    restarts: int = 0
    seconds: float = 0.0
    # The evaluations used and the values at that time, at the start and after every step.
    history: list[tuple[int, Array]] = field(default_factory=list)

    def absorb(self, other: "Record") -> None:
        """Take over the cost of a search whose pulse is not returned."""
        self.evaluations += other.evaluations
        self.restarts += other.restarts
        self.seconds += other.seconds


class Search:
    """Steps towards a request from a pulse, given as angles or as an earlier propagation."""

    def __init__(
        self,
        job: Job,
        request: Request,
        start: Array | Propagation,
        restarts: tuple[float, ...] = RESTARTS,
        radius: float = 1.0,
    ) -> None:
        self._job, self.request = job, request
        self._goal = _goal(request, job.problem.is_target)
        self._plant = PulsePlant(job, self._goal)
        self._restarts, self._restarted = restarts, 0
        self._before = job.evaluations, job.seconds
        self.point = start if isinstance(start, Propagation) else job.propagate(start)
        self._leader = self._tracker = Tracker(self._plant, self.point, radius)
        self._cost, self._steps = self._tracker.cost, 0
        self._holding = self._given_up = False
        self._history: list[tuple[int, Array]] = []
        self._note()

    @property
    def radius(self) -> float:
        return self._tracker.radius

    @property
    def error(self) -> float:
        """The worst of the errors, each over its tolerance. The request is met at one."""
        request, rows = self.request, self._job.problem.is_target
        misses = np.abs(self._values - request.aim.values)
        face = self._plant.face_residual(self.point)
        return max(
            request.aim.gap(self._values) / self._job.options.tol,
            face @ face / request.gap_tol,
            # Half the tolerance is left for targets that were rounded onto the boundary.
            misses[rows].max(initial=0) / (self._job.options.tol / 2),
            misses.max() / request.position_tol if request.position_tol else 0.0,
        )

    @property
    def finished(self) -> bool:
        return self.error <= 1 or self._given_up or self._job.exhausted is not None

    def step(self) -> None:
        """Spend at most one evaluation."""
        if self._tracker.stalled or self._runs_away() or self._steps >= _MOST_STEPS_PER_START:
            self._change_course()
        else:
            self._tracker.step()
            self._steps += 1
        if self._holding or self._tracker.cost < _CLEARLY_BETTER * self._cost:
            self._leader = self._tracker
        if self._leader is self._tracker:
            self.point, self._cost = self._tracker.point, self._tracker.cost
        self._note()
        self._given_up |= self._holding and self._holds_targets()

    def run(self) -> Record:
        # Starts are limited, and so are the steps of each.
        while not self.finished:
            self.step()
        return self.record()

    def record(self) -> Record:
        evaluations, seconds = self._before
        return Record(
            self.point.angles,
            self.point.frame,
            self._values,
            self._job.evaluations - evaluations,
            self._restarted,
            self._job.seconds - seconds,
            list(self._history),
        )

    def _runs_away(self) -> bool:
        return (
            self._steps >= _STEPS_ON_TRUST
            and self._tracker.cost > _WITHIN_REACH
            and self._job.amplitude.is_excessive(self._tracker.point.angles)
        )

    def _change_course(self) -> None:
        job, aim, rows = self._job, self.request.aim, self._job.problem.is_target
        self._steps = 0
        if self._holding:
            self._given_up = True
        elif self._restarted < len(self._restarts) and self._cost > _ROUNDING_COST:
            angles = job.amplitude.fresh_start(self._restarts[self._restarted], job.rng)
            self._restarted += 1
            self._tracker = Tracker(self._plant, job.propagate(angles))
        elif aim.weights.any() and not self._holds_targets():
            # The limit is out of reach, but the targets are constraints: put them first.
            self._holding = True
            goal = Goal(aim.face.basis, 0 * aim.face.steps, rows, aim.values[rows])
            self._tracker = Tracker(PulsePlant(job, goal), self.point)
        else:
            self._given_up = True

    def _holds_targets(self) -> bool:
        misses = np.abs(self._values - self.request.aim.values)[self._job.problem.is_target]
        return bool(misses.max(initial=0) <= self._job.options.tol / 2)

    def _note(self) -> None:
        self._values = self._job.problem.scaled_values(self.point.frame)
        used = self._job.evaluations - self._before[0]
        if not self._history or used > self._history[-1][0]:
            self._history.append((used, self._values))


def _goal(request: Request, is_target: Array) -> Goal:
    aim, steps, rows = request.aim, request.aim.face.steps, is_target
    if request.position_tol is not None:
        steps = np.where(steps > 0, steps.clip(_LEAST_STEP / len(steps)), 0.0)
        rows = np.ones_like(is_target)
    return Goal(aim.face.basis, steps, rows, aim.values[rows])
