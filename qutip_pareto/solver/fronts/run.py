"""The run for a front: to the exact one if pulses reach it, and otherwise to a local one."""

from dataclasses import replace
from functools import partial

import numpy as np

from ...core.arrays import Array, frozen
from ...kinematics.fronts.exact_front import ExactFront, independent_axes
from ...kinematics.fronts.window import Window
from ...kinematics.orbit.reduced import ReducedRegion
from ...kinematics.orbit.region import KinematicOptimum
from ...kinematics.orbit.verdicts import NO_COMPETITION
from ..methods.quasi_newton import suits_bfgs
from ..problem.convergence import Status
from ..problem.diagnosis import Diagnosis
from ..problem.ket_problem import KetProblem, is_costly
from ..problem.solution import Effort, Solution
from ..results.build import make_result, worst_remarks
from ..results.front import ParetoFront
from ..results.pulse import MOTCResult
from ..runtime.context import RunContext
from ..runtime.known import KnownPulse, KnownPulses, inherited_on_ticks
from .continuation import Continuation
from .dominance import without_dominated
from .finishing import Finishing, Revisit, lowered, optimum_of, revisit_point, revisit_toward
from .local import BoxFront
from .points import Points
from .progress import Progress
from .scan import DurationScan, time_rows
from .tradeoffs import TradeOffs
from .weighted import by_weighted_sums, is_whole_front, solve_weighted_sum

_WIDEN = "Widen within, or allow a longer or a stronger pulse."
_DOMINATED = (
    "The pulses for the others were dominated, and are left out. Use a longer tlist with more "
    "slots, or another guess or seed."
)
_LED_BACK = "since further searches found only these points again. More slots may fill the gaps."
_FEW_TICKS = "since no other tick of the clock gave a better pulse."
_ONE_FOUND = (
    "As far as {starts} starts show, the objectives do not compete: the best pulse for each was "
    "the same. It is only locally optimal, and options['starts'] tries more."
)
_ONE_FOR_THE_WINDOW = (
    "The objectives do not compete within the window: one pulse is the best for all of them, up to "
    "the window's better limits."
)


class FrontRun:
    """``solutions`` are numbered by their place on the front. ``spent`` are searches left behind.

    The ``window`` is for the user's values, each times its sign.
    """

    def __init__(
        self,
        run: RunContext,
        points: int,
        weights: Array | None,
        window: Window,
    ) -> None:
        scaling = run.problem.scaling
        self._run = run
        assert run.problem.request is not None
        self._request = run.problem.request
        self._points = points
        self._weights = weights
        self._window = window
        scaled = window.in_units(scaling.signs * scaling.centres, scaling.scales)
        # A floor holds only to the tolerance, and no point may be outside.
        self._scaled_window = replace(scaled, worst=scaled.worst + run.test.tol)
        self._diagnosis = Diagnosis(run.test, run.options.method)
        self._solutions: dict[int, Solution] = {}
        self._spent: list[Solution] = []
        self._optima: dict[int, KinematicOptimum] = {}
        self._revisits: dict[int, Revisit] = {}
        self._is_timed_curve = False
        self._barred = np.empty((0, len(scaling.scales)))
        self._asked = points if weights is None else len(weights)
        self._compete = True
        self._evidence = ""
        self._breaks: list[int] = []

    def solve(self) -> ParetoFront:
        run = self._run
        problem = run.problem
        evenly = self._weights is None
        progress = Progress(run.options, self._asked)
        kets = self._ket_problem() if evenly else None
        # The steps for a shape cost as much on kets, so it gains nothing from them without loss.
        has_free_ticks = self._request.clock and problem.chain.form is None
        if kets is None or not (has_free_ticks or is_costly(problem)):
            self._trace(progress)
        # One poor end shrinks a traced front to a point, so that is not believed without a scan.
        is_doubted = (
            len(self._solutions) == 1 < self._points
            and not self._optima
            and not run.budget.exhausted
        )
        if kets is not None and (is_doubted or not self._solutions):
            self._scan(replace(run, tick=progress.search).at("scan"), kets)
        progress.finish()
        run.checkpoint.write()
        return self._front()

    def _ket_problem(self) -> KetProblem | None:
        """If the duration and one fidelity are among the objectives, and the ket model serves."""
        problem = self._run.problem
        scaling = problem.scaling
        has_equations = (scaling.is_target & ~scaling.is_floor).any()
        # Further objectives are traded with dense matrices, which suit only few parameters.
        can_trade = self._run.test.is_multimodal and not has_equations
        is_served = time_rows(problem) and (len(problem.objectives) == 2 or can_trade)
        return KetProblem.of(problem) if is_served else None

    def _scan(self, run: RunContext, kets: KetProblem) -> None:
        first = run.problem
        given = [(first, first.region.guess), *((first, own.parameters) for own in run.known)]
        given += inherited_on_ticks(run.checkpoint, first)
        scan = DurationScan(run, kets, self._scaled_window, self._points)
        trade_offs = TradeOffs(run, scan, self._scaled_window, self._points)
        front = scan if len(first.objectives) == 2 else trade_offs
        before = run.budget.evaluations
        try:
            scan.explore(given)
            if front is trade_offs:
                trade_offs.explore()
        except KeyboardInterrupt:
            run.budget.interrupted = True
        if not scan.archive:
            run.checkpoint.write()
            raise KeyboardInterrupt
        starts = scan.starts + trade_offs.starts
        effort = Effort(run.budget.evaluations - before, max(starts - 1, 0))
        found = [*front.solutions(), *self._solutions.values()]
        found[0] = replace(found[0], effort=found[0].effort.plus(effort))
        found.sort(key=lambda solution: tuple(-solution.values))
        self._keep_best(dict(enumerate(found)), run.test.tol)
        self._barred = front.barred()
        self._breaks = []
        self._compete = len(self._solutions) > 1 or self._points == 1
        self._asked = self._points if self._compete else 1
        self._evidence = (
            f" {starts} starts were tried at {scan.durations_tried} durations. For more, set "
            "options['starts'], which here counts rounds of eight."
        )

    def _keep_best(self, found: dict[int, Solution], tie: float) -> None:
        """Those that no other beats. If any is in the window, those outside go too."""
        inside = {k: own for k, own in found.items() if not self._outside(own)} or found
        self._spent += [own for k, own in found.items() if k not in inside]
        keep_all = self._weights is not None
        self._solutions = without_dominated(
            self._run.test, inside, tie, keep_all, self._scaled_window.best
        )

    def _trace(self, progress: Progress) -> None:
        """Along the exact front if pulses reach it, and otherwise from end to end."""
        run = self._run
        problem = run.problem
        evenly = self._weights is None
        try:
            if not evenly or problem.has_residual[~problem.scaling.is_target].all():
                self._exact(replace(run, tick=progress.point).at("exact"))
            reached = sum(solution.reached for solution in self._solutions.values())
            is_whole = self._solutions and reached >= len(self._optima)
            stopped = self._solutions and (run.budget.exhausted or self._diagnosis.obstacle)
            if evenly and not (is_whole or stopped):
                searching = replace(run, tick=progress.search)
                if not self._weighted(searching.at("weighted")):
                    self._local(searching.at("local"), reached)
            if problem.cost is not None:
                self._lower(replace(run, tick=progress.search))
        except KeyboardInterrupt:
            run.budget.interrupted = True
        if not self._solutions:
            run.checkpoint.write()
            raise KeyboardInterrupt
        self._solutions = without_dominated(run.test, self._solutions, 0.0, not evenly)
        if problem.may_move:
            self._finish(replace(run, tick=progress.search).at("finishing"))

    def _exact(self, run: RunContext) -> None:
        region = run.problem.limit.region
        exact = ExactFront(
            run.problem.scaling, region if isinstance(region, ReducedRegion) else None
        )
        if self._window.is_whole:
            sample = exact.sample(self._points, self._weights)
        else:
            sample = exact.sample_within(self._points, self._scaled_window)
        if not sample.points:
            return
        self._optima = {index: point.optimum for index, point in enumerate(sample.points)}
        self._compete = len(sample.points) > 1 or (self._points == 1 and exact.compete)
        self._compete |= self._weights is not None
        if not self._diagnosis.obstacle:
            self._asked = len(sample.points)
        position_tol = run.test.tol ** (0.5 if self._window.is_whole else 1)
        evenly = self._weights is None
        continuation = Continuation(run.test, sample, evenly, position_tol)
        revisits = (revisit_toward(own, not evenly) for own in continuation.subproblems)
        self._revisits = dict(enumerate(revisits))
        self._solutions = continuation.run(run)

    def _weighted(self, run: RunContext) -> bool:
        """Try weighted sums, where BFGS suits the problem. True if they give the whole front."""
        problem = run.problem
        is_plain = self._window.is_whole and not self._window.scales.is_log.any()
        is_curve = len(problem.objectives) == 2 and not self._request.clock
        if not (is_plain and is_curve and suits_bfgs(problem)):
            return False
        points, others = by_weighted_sums(run, self._points)
        self._spent += [*self._solutions.values(), *others]
        self._solutions = dict(enumerate(points))
        self._optima = {}
        self._revisits = {
            index: partial(solve_weighted_sum, own.weights[1], own.warm)
            for index, own in self._solutions.items()
            if own.weights is not None
        }
        is_whole = is_whole_front(points, run.test.tol)
        if is_whole:
            self._asked, self._compete = self._points, True
            starts = run.options.starts or 1
            origin = "one start" if starts == 1 else f"the best of {starts} starts"
            self._evidence = f" They were continued from {origin}: options['starts'] tries more."
        return is_whole or bool(run.budget.exhausted)

    def _local(self, run: RunContext, reached: int) -> None:
        scaling = run.problem.scaling
        axes = independent_axes(scaling)
        axes = axes if len(axes) else np.flatnonzero(~scaling.is_target)[:1]
        known = [KnownPulse(own.parameters, own.values) for own in self._solutions.values()]
        if run.has_start:
            guess = run.problem.region.guess
            known += [*run.known, KnownPulse(guess, run.recall(guess).values)]
        front = BoxFront(Points(run.test, axes, self._scaled_window, self._points))
        try:
            front.solve(replace(run, known=KnownPulses(run.test)), known)
        except KeyboardInterrupt:
            run.budget.interrupted = True
        found, spent = front.points.chosen()
        self._spent += spent
        optimal = sum(map(run.test.is_local_optimum, found))
        # Pulses that ran away are no front, and the exact points that were reached stay.
        if not found or (reached and optimal < len(found) and optimal <= reached):
            self._spent += found
            return
        self._spent += self._solutions.values()
        found.sort(key=lambda solution: tuple(-solution.values[axes]))
        self._solutions = dict(enumerate(found))
        self._optima = {}
        is_on_clock = self._request.clock is not None
        self._revisits = dict(
            enumerate(revisit_point(front.points, own, is_on_clock) for own in found)
        )
        is_time = [scaling.objectives[int(row)]._quantity._IS_PARAMETER for row in axes]
        self._is_timed_curve = len(axes) == 2 and any(is_time)
        self._compete = front.compete
        self._breaks = front.points.breaks()
        self._asked = self._points if front.compete or not optimal else 1
        self._barred = np.full((len(front.points.barred), len(scaling.scales)), -np.inf)
        scales = self._scaled_window.scales[axes]
        for row, place in zip(self._barred, front.points.barred, strict=True):
            row[axes] = scales.values(place)

    def _lower(self, run: RunContext) -> None:
        done = [k for k in self._solutions if self._status(k, self._solutions[k]).success]
        tasks = {f"point {k}": partial(lowered, self._solutions[k], self._optimum(k)) for k in done}
        for index, solution in zip(done, run.run_tasks(tasks), strict=True):
            self._solutions[index] = solution or self._solutions[index]

    def _finish(self, run: RunContext) -> None:
        """On a clock, points may repeat each other, and what is known between them is void."""
        finishing = Finishing(self._request, self._scaled_window, self._revisits, self._optima)
        found = finishing.finished(run, self._solutions, self._is_timed_curve)
        count = len(self._solutions)
        self._spent += [own for k, own in self._solutions.items() if k not in found]
        self._keep_best(found, run.test.tol * bool(self._request.clock))
        if self._request.clock or len(self._solutions) < count:
            self._breaks = []
            self._barred = self._barred[:0]

    def _optimum(self, index: int) -> KinematicOptimum:
        return self._optima.get(index) or optimum_of(self._run.problem, self._solutions[index])

    def _status(self, index: int, solution: Solution) -> Status:
        return self._run.on_grid(solution.grid).test.status([self._optimum(index)], solution)

    def _front(self) -> ParetoFront:
        run = self._run
        problem = run.problem
        scaling = problem.scaling
        kept = dict(self._solutions)
        kept[min(kept)] = kept[min(kept)].charged(*self._spent)
        results = [self._result(index, solution) for index, solution in kept.items()]
        statuses = {self._status(index, solution) for index, solution in kept.items()}
        restarts = sum(solution.effort.restarts for solution in kept.values())
        barred = scaling.signs * scaling.centres + scaling.scales * self._barred
        success, message = self._verdict(results, statuses == {Status.AT_LIMIT})
        if success:
            # A failed point's message, which that of the front quotes, has these already.
            filters = self._request.wiring.description
            message = " ".join([message + filters, *worst_remarks(results)])
        return ParetoFront(
            success,
            message,
            frozen([result.values for result in results]),
            frozen([result.gap for result in results]),
            frozen([result.weights for result in results]),
            problem.objectives,
            problem.initial_state,
            Effort(run.budget.evaluations, restarts, run.budget.seconds).stats(),
            tuple(results),
            frozen(self._window.content()),
            frozen(barred),
        )

    def _result(self, index: int, solution: Solution) -> MOTCResult:
        run = self._run.on_grid(solution.grid)
        diagnosis = self._diagnosis if run is self._run else Diagnosis(run.test, run.options.method)
        stopped = run.budget.message
        if stopped and not self._optima:
            stopped = f"This point is not yet refined. {stopped}"
        optimum = self._optimum(index)
        weights = run.problem.scaling.user_weights(optimum.weights)
        if self._weights is not None:
            weights = self._weights[index]
        verdict = diagnosis.verdict([optimum], solution, stopped)
        if missed := self._outside(solution):
            remedy = stopped or f"{_WIDEN}{self._evidence}"
            verdict = False, f"No pulse was found in the window. {missed} {remedy}"
        return make_result(run, optimum, weights, solution, verdict)

    def _outside(self, solution: Solution) -> str:
        """How near a pulse has come to the window, unless it is inside."""
        scaling = self._run.problem.scaling
        is_short = solution.values < self._scaled_window.worst - 2 * self._run.test.tol
        values = scaling.user_values(solution.values)
        parts = [
            f"{scaling.objectives.labels[row]} = {values[row]:.8g} where within asks for "
            f"{'at least' if sign > 0 else 'at most'} {sign * self._window.worst[row]:.8g}"
            for row, sign in enumerate(scaling.signs)
            if is_short[row]
        ]
        return f"The nearest has {', and '.join(parts)}." * bool(parts)

    def _verdict(self, results: list[MOTCResult], at_limit: bool) -> tuple[bool, str]:
        failed = [result for result in results if not result.success]
        stopped = self._run.budget.message
        is_unfinished = stopped and (self._run.problem.cost is not None or not self._optima)
        is_short = len(results) < self._asked
        if failed or is_unfinished or (is_short and self._optima):
            cause = stopped or _DOMINATED
            if failed and (self._optima or not stopped):
                cause = failed[0].message
            done = len(results) - len(failed)
            return False, f"{done} of {self._asked} points reached the front. {cause}"
        if not (self._compete or at_limit or self._evidence):
            message = _ONE_FOUND.format(starts=1 + results[0].stats["restarts"])
        elif not self._compete:
            message = NO_COMPETITION if self._window.is_whole else _ONE_FOR_THE_WINDOW
        elif at_limit:
            message = "Every point is on the exact front."
        else:
            message = "Every point is locally optimal."
        if self._breaks:
            pairs = ", ".join(f"{index} and {index + 1}" for index in self._breaks)
            message += f" The front breaks between the points {pairs}: searches there found none."
        if is_short:
            reason = _FEW_TICKS if self._request.clock else _LED_BACK
            message += f" There are {len(results)} where {self._asked} were asked for, {reason}"
        return True, message + self._evidence + self._diagnosis.wrong_spectra
