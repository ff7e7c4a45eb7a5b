"""The search for one pulse, as courses of legs. A course yields after every step."""

from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import partial
from typing import Any, TypeAlias

import numpy as np

from ..core.arrays import Array
from ..tracking import Descent, Tracker
from .evaluator import Point
from .job import Exhausted, Job
from .journal import Journal
from .legs import leg
from .parallel import all_results
from .plant import Goal, PulsePlant
from .program import Program, ProgramPlant
from .record import Record, Request

Course: TypeAlias = Iterator[None]

# The sizes of the random pulses that are added to the guess, one for each fresh start.
RESTARTS = (1.0, 4.0, 16.0)
_MOST_TRACKING_STEPS = 400
MOST_DESCENT_STEPS = 1500
# After this many steps, an excessive amplitude ends a start unless its cost is within reach.
_STEPS_ON_TRUST = 25
_WITHIN_REACH = 1e-4
# No fresh start improves on this cost.
_ROUNDING_COST = 1e-22
# A later start must beat the best pulse by this factor, since it is usually stronger.
_CLEARLY_BETTER = 0.99
# A descent goes on to this share of the slope that counts as optimal, since valleys are flat.
_SLOPE_MARGIN = 0.03


class Search:
    """``point`` is the best pulse so far, and ``met`` whether it meets the latest request."""

    def __init__(self, job: Job, start: Array | Point, radius: float = 1.0) -> None:
        self.job, self.radius = job, radius
        self._before = job.evaluations, job.seconds
        self._key, self._legs = job.new_key(), 0
        if not isinstance(start, Point):
            job.evaluations += 1
            start = job.recall(start)
        self.point, self.met, self.slope, self.note = start, False, np.inf, ""
        self.weights: Array | None = None
        self.describe: Callable[[Point], dict[str, Any]] = lambda point: {}
        self._restarts = 0
        self._history = job.journal.entries.get(self._key, [])
        if job.journal.active:
            job.journal.entries[self._key] = self._history

    def advance(self, course: Course, steps: int | None = None) -> bool:
        """Run a course for so many steps, or to its end. Return whether it has ended."""
        try:
            self.log()
            # A course is made of a limited number of legs, and each leg of limited steps.
            for taken, _ in enumerate(course if steps != 0 else (), 1):
                if taken == steps:
                    return False
        except Exhausted:
            return True
        except KeyboardInterrupt:
            self.job.interrupted = True
            return True
        return steps != 0

    def run(self, course: Course) -> Record:
        self.advance(course)
        return self.record()

    def record(self) -> Record:
        point, (evaluations, seconds) = self.point, self._before
        return Record(
            point.parameters,
            point.values,
            point.members,
            [evolution.final() for evolution in point.evolutions],
            np.array([evolution.leakages() for evolution in point.evolutions]),
            self.met,
            self.slope,
            self.weights,
            self.note,
            self.job.evaluations - evaluations,
            self._restarts,
            self.job.seconds - seconds,
            list(self._history),
        )

    def log(self) -> None:
        job, point, used = self.job, self.point, self.job.evaluations - self._before[0]
        if not self._history or used > self._history[-1]["evaluations"]:
            fluence = float(job.model.widths @ (point.controls**2).sum(axis=0))
            entry = {"evaluations": used, "values": point.values, "fluence": fluence}
            if job.options.store_controls:
                entry["controls"] = point.controls
            self._history.append(entry | self.describe(point))

    def leg(self, plant: Any, start: Any, make: Any, done: Any, most_steps: int) -> Iterator[Any]:
        self._legs += 1
        return leg(self.job, f"{self._key}{self._legs}", plant, start, make, done, most_steps)

    def report(self) -> Course:
        """End a step, unless it evaluated nothing."""
        entries = len(self._history)
        self.log()
        if len(self._history) > entries:
            yield

    def pursue(self, request: Request, restarts: tuple[float, ...] = RESTARTS) -> Course:
        """Track to the aim, from fresh starts too. Short of it, optimise locally if asked to."""
        job, aim, evaluator = self.job, request.aim, self.job.evaluator
        self.met, self.slope = False, np.inf
        plant = PulsePlant(job, Goal.of(evaluator, aim, request.position_tol is not None))
        hold = request.hold or Goal.constraints(evaluator)
        starts: list[Point | Array] = [self.point]
        has_residual = evaluator.has_squares and not aim.weights[evaluator.costs].any()
        if has_residual or not aim.weights.any():
            starts = yield from self._track(request, plant, restarts)
            restarts = ()
        if self.met or not aim.weights.any():
            return
        if request.local:
            thorough = request.hold is not None
            met = partial(is_met, request, plant)
            yield from self.optimise(Program(hold, aim.weights), starts, restarts, thorough, met)
            self.met = met(self.point)
        else:
            # The limit is out of reach, but the constraints come first.
            self.point = yield from self.restore(hold, self.point)

    def optimise(
        self,
        program: Program,
        starts: list[Point | Array],
        restarts: tuple[float, ...] = (),
        thorough: bool = False,
        enough: Callable[[Point], bool] = lambda point: False,
    ) -> Course:
        """Descend from each start. Start afresh if that gains nothing, or if ``thorough``."""
        job, best = self.job, None
        first = program.merit(self.point.values)
        for attempt, start in enumerate([*starts, *restarts]):
            if isinstance(start, float):
                gained = program.merit(self.point.values) > first + job.options.tol**0.5
                settled = gained and self.slope <= job.options.tol**0.5
                if settled and not thorough:
                    break
                start = job.amplitude.fresh_start(start, job.rng)
                self._restarts += 1
            point = start if isinstance(start, Point) else job.evaluate(start)
            point, slope, weights = yield from self.descend(program, point, enough, not attempt)
            standing = (
                -max(miss(job, program.hold, point), job.options.tol),
                program.merit(point.values),
            )
            if best is None or standing > (best[0], best[1] + job.options.tol):
                best, self.point, self.slope, self.weights = standing, point, slope, weights
            yield from self.report()
            if enough(self.point):
                break

    def descend(
        self,
        program: Program,
        point: Point,
        enough: Callable[[Point], bool],
        leading: bool,
        **settings: Any,
    ) -> Any:
        """Returns the pulse, its slope and its weights. A ``leading`` one is shown as it goes."""
        job, tol = self.job, self.job.options.tol
        point = yield from self.restore(program.hold, point)
        if miss(job, program.hold, point) > tol:
            return point, np.inf, None
        plant, scale = ProgramPlant(job, program, point), np.sqrt(job.model.angle_per_value.size)
        least = tol**0.5 * _SLOPE_MARGIN

        def done(descent: Descent[Any], steps: int) -> bool:
            pulse = descent.point.point
            runaway = not job.evaluator.is_open and job.amplitude.is_excessive(pulse.parameters)
            return (
                descent.slope <= least * scale
                or descent.stalled
                or enough(pulse)
                or (runaway and not program.cost and steps >= _STEPS_ON_TRUST)
            )

        most = settings.pop("most_steps", MOST_DESCENT_STEPS)
        for descent in self.leg(
            plant, partial(plant.extend, point), partial(Descent, plant, **settings), done, most
        ):
            if leading and miss(job, program.hold, descent.point.point) <= tol:
                self.point = descent.point.point
            yield from self.report()
        end = yield from self.restore(program.hold, descent.point.point)
        if miss(job, program.hold, end) > tol:
            return point, np.inf, None
        return (
            end,
            descent.slope / scale,
            plant.weights(descent.multipliers) if program.ray else None,
        )

    def restore(self, goal: Goal, point: Point) -> Any:
        """Track back to a goal, and return that pulse."""
        plant, job = PulsePlant(self.job, goal), self.job

        def done(tracker: Tracker[Point], steps: int) -> bool:
            return miss(job, goal, tracker.point) <= job.options.tol / 2 or tracker.stalled

        if miss(job, goal, point) > job.options.tol / 2:
            for tracker in self.leg(
                plant, lambda: point, partial(Tracker, plant), done, _MOST_TRACKING_STEPS
            ):
                yield from self.report()
                end = tracker.point
            return end
        return point

    def _track(self, request: Request, plant: PulsePlant, restarts: tuple[float, ...]) -> Any:
        """Returns where the starts ended, the best first."""
        job, ends, least = self.job, [], np.inf
        starts: list[Any] = [self.point]
        for attempt in range(1 + len(restarts)):
            if attempt == 1:
                starts += [job.amplitude.fresh_start(size, job.rng) for size in restarts]
                self._fetch(request, starts[1:])
            self._restarts += attempt > 0
            self._legs += 1
            key, radius, leading = (
                f"{self._key}{self._legs}",
                1.0 if attempt else self.radius,
                False,
            )
            for tracker in _tracking(job, key, request, plant, starts[attempt], radius):
                leading = leading or tracker.cost < _CLEARLY_BETTER * least
                self.met = is_met(request, plant, tracker.point)
                if leading or self.met:
                    self.point, self.radius, least = tracker.point, tracker.radius, tracker.cost
                yield from self.report()
            ends.append((tracker.cost, tracker.point.parameters))
            if self.met or least <= _ROUNDING_COST:
                break
        others = [
            end
            for _, end in sorted(ends, key=lambda end: end[0])
            if end is not self.point.parameters
        ]
        return [self.point, *others]

    def _fetch(self, request: Request, starts: list[Array]) -> None:
        """Have workers run the fresh starts. Their legs are then replayed from the journal."""
        job = self.job
        if job.parallel:
            keys = [f"{self._key}{self._legs + k}" for k in range(1, len(starts) + 1)]
            tasks = [
                (job.branch(key, 0, Journal(active=True)), key, request, start)
                for key, start in zip(keys, starts, strict=True)
                if key not in job.journal.entries
            ]
            for entries in all_results(job.options, _tracked_elsewhere, tasks) if tasks else []:
                job.journal.merge(entries)


def miss(job: Job, goal: Goal, point: Point) -> float:
    """The worse of the gap and the largest miss."""
    gap = sum(float(part @ part) for part in point.residuals(goal.squares))
    return max(gap, float(np.abs(PulsePlant(job, goal).misses(point)).max(initial=0)))


def is_met(request: Request, plant: PulsePlant, point: Point) -> bool:
    problem, aim, tol = plant.job.problem, request.aim, plant.job.options.tol
    values = problem.without_slack(point.values)
    misses = np.abs(values - aim.values)
    return bool(
        aim.gap(values) <= tol
        # Half the tolerance is left for targets that were rounded onto the boundary.
        and misses[problem.is_target].max(initial=0) <= tol / 2
        and misses.max() <= (request.position_tol or np.inf)
        and sum(part @ part for part in point.residuals(plant.goal.squares)) <= request.gap_tol
    )


def _tracking(
    job: Job, key: str, request: Request, plant: PulsePlant, start: Point | Array, radius: float
) -> Iterator[Tracker[Point]]:
    def done(tracker: Tracker[Point], steps: int) -> bool:
        on_trust = steps < _STEPS_ON_TRUST or tracker.cost <= _WITHIN_REACH
        runaway = not on_trust and job.amplitude.is_excessive(tracker.point.parameters)
        return tracker.stalled or runaway or is_met(request, plant, tracker.point)

    def begin() -> Point:
        return start if isinstance(start, Point) else job.evaluate(start)

    return leg(
        job, key, plant, begin, partial(Tracker, plant, radius=radius), done, _MOST_TRACKING_STEPS
    )


def _tracked_elsewhere(job: Job, key: str, request: Request, start: Array) -> dict[str, Any]:
    plant = PulsePlant(job, Goal.of(job.evaluator, request.aim, request.position_tol is not None))
    with suppress(Exhausted):
        for _ in _tracking(job, key, request, plant, start, 1.0):
            pass
    return job.journal.entries
