"""The front of one fidelity against the duration, with the duration held at each point.

An archive keeps the best pulse of everything that was tried at each duration, and a better pulse is
offered to its neighbours. No end has to be right for the rest to be. Durations count in *steps*:
the ticks of the clock or, without one, small equal shares of the range.
"""

import math
from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from itertools import pairwise

import numpy as np

from ...core.arrays import Array
from ...dynamics.controls.slot_region import SlotRegion
from ...kinematics.fronts.window import Window
from ...objectives.duration import ticks_up_to
from .. import settings as tuning
from ..earlier import carried_over
from ..grids import Stepping, going_on, last_of, resolved
from ..methods.method import Method, SearchState, Steps
from ..methods.on_kets import Candidates, Trial, finished, fresh, given, shaken, tried
from ..problem.ket_problem import KetProblem
from ..problem.problem import Problem
from ..problem.solution import Grid, Solution
from ..problem.starts import centred, roughly_allowed, spliced
from ..problem.subproblem import Constraints, Subproblem
from ..runtime.context import RunContext
from ..search import Search

_STEPS_WITHOUT_A_CLOCK = 4096


class DurationScan:
    """Finds the least infidelity at each of many durations, for a front of ``count`` points.

    The ``window`` is for the scaled values.

    ``starts`` counts the descents, and ``archive`` has the best end at each step that was tried.
    """

    def __init__(self, run: RunContext, kets: KetProblem, window: Window, count: int) -> None:
        problem = run.problem
        assert problem.request is not None
        self._run = run
        self._window = window
        self._count = count
        self._first = kets
        self._row = kets.row
        self.time_row = time_rows(problem)[0]
        self._clock = problem.request.clock
        self._length = float(np.ptp(problem.chain.edges))
        self._kets: dict[int, KetProblem] = {}
        self._pending: set[tuple[int, int]] = set()
        self.archive: dict[int, Trial] = {}
        self.starts = 0

        worst, best = (problem.scaling.user_values(side) for side in (window.worst, window.best))
        self._worst_error = 1 - worst[kets.row]
        self._enough = max(1 - best[kets.row], run.test.tol / 2)
        self._durations = self._allowed_durations(best[self.time_row], worst[self.time_row])
        last = len(self._durations) - 1
        # With more objectives, as many searches are spread over more dimensions.
        dimensions = np.count_nonzero(~problem.scaling.is_target) - 1
        first = math.ceil(tuning.SCAN.first_durations ** (1 / dimensions))
        spread = np.linspace(0, last, min(last + 1, first))
        self._steps = sorted(set(spread.round().astype(int).tolist()))

    def explore(self, pulses: Sequence[tuple[Problem, Array]]) -> None:
        """From the parameters of some pulses, each of its own problem, and then from fresh starts.

        If a fresh start at each duration leads to the pulse that is there already, that is enough.
        """
        run = self._run
        proposals = []
        for source, parameters in pulses:
            duration = np.ptp(source.chain.samples(parameters).edges)
            step = int(np.abs(self._durations - duration).argmin())
            forms = carried_over(source, parameters, self.at(step).problem.region)
            proposals.append((step, partial(given, forms)))
            # These count even if the budget allows no search.
            for own in forms:
                self._offer(step, Trial(self.at(step).start_at(own)[0], own))
        self._try(run.at("given"), proposals)
        self._spread(run.at("first spread"))
        if run.options.starts == 1 or self._is_over():
            return
        changes = self._check_round(run.at("check"), self._promising_steps())
        self._spread(run.at("spread after the check"))
        # Further objectives get fresh starts of their own, so there only a gain calls for more.
        is_alone = len(run.problem.objectives) == 2
        if (changes < 0).any() or (is_alone and changes.any()) or run.options.starts:
            self._search_further(run)

    def _search_further(self, run: RunContext) -> None:
        """Rounds of starts, until several in a row gain nothing. The options may fix them."""
        settings = tuning.SCAN
        idle_rounds = 0
        for turn in range(run.options.starts - 1 if run.options.starts else settings.most_rounds):
            most = settings.most_starts + settings.starts_per_duration * len(self._steps)
            is_enough = idle_rounds >= settings.patience or self.starts >= most
            if self._is_over() or (is_enough and not run.options.starts):
                return
            before = self._best_errors()
            self._fresh_round(run.at(f"round {turn}"), turn)
            self._spread(run.at(f"spread {turn}"))
            after = self._best_errors()
            gains = (after[step] < (1 - settings.gain) * error for step, error in before.items())
            idle_rounds = 0 if any(gains) else idle_rounds + 1

    def _is_over(self) -> bool:
        """True if the budget is spent, or if even the shortest duration is good enough."""
        shortest = self.archive.get(0)
        return bool(self._run.budget.exhausted or (shortest and shortest.error <= self._enough))

    def solutions(self) -> list[Solution]:
        """The points that are wanted, each finished on the true model."""
        run = self._run.at("points")
        steps = self._thinned(self._front_steps())
        # On a tick, a fidelity beyond the window costs no time.
        enough = run.test.tol / 2 if self._clock else self._enough
        methods = [partial(_finished_on_kets, self.at(step), enough) for step in steps]
        starts = [(self.at(step).problem, self.archive[step].parameters) for step in steps]
        return finished_points(run, starts, methods)

    def barred(self) -> Array:
        """Scaled values that no pulse has passed."""
        errors = self._best_errors()
        rows = np.array([self._scaled(step, error) for step, error in errors.items()])
        rows[:, self.time_row] = [*map(self.next_time, errors)]
        return rows

    @property
    def durations_tried(self) -> int:
        return len(self._kets)

    def steps_in_window(self) -> list[int]:
        """The shortest step whose fidelity is in the window, the longest, and one between."""
        first = self._front_steps()[0]
        last = len(self._durations) - 1
        return sorted({first, (first + last) // 2, last})

    def step_within(self, time: float) -> int:
        """The last one whose duration is within a scaled value."""
        scaling = self._run.problem.scaling
        duration = scaling.centres[self.time_row] - time * scaling.scales[self.time_row]
        return max(int(np.searchsorted(self._durations, duration, "right")) - 1, 0)

    def next_time(self, step: int) -> float:
        """A step's scaled duration or, since no pulse lies between two ticks, the next one's."""
        later = min(step + bool(self._clock), len(self._durations) - 1)
        return self._scaled(later, 0.0)[self.time_row]

    def _allowed_durations(self, best: float, worst: float) -> Array:
        """Those of the Duration from the window's better side to its worse one."""
        request = self._run.problem.request
        assert request is not None
        assert request.durations is not None
        if self._clock is None:
            shortest, longest = np.clip([best, worst], *request.durations)
            return np.unique(np.linspace(shortest, longest, _STEPS_WITHOUT_A_CLOCK + 1))
        least, most = request.tick_range
        # The window's worse side lies a tolerance inside the user's.
        margin = 2 * self._run.test.tol * self._run.problem.scaling.scales[self.time_row]
        sides = np.clip([best + margin, worst + margin], *request.durations)
        first, last = np.clip([ticks_up_to(side, self._clock) for side in sides], least, most)
        return self._clock * np.arange(first, last + 1)

    def at(self, step: int) -> KetProblem:
        if step not in self._kets:
            duration = self._durations[step]
            grid = (
                Grid(round(duration / self._clock))
                if self._clock
                else Grid(stretch=duration / self._length)
            )
            self._kets[step] = self._first.on(self._run.problem.on(grid))
        return self._kets[step]

    def _try(
        self, run: RunContext, proposals: Sequence[tuple[int, Candidates]]
    ) -> list[Trial | None]:
        """Descend from each proposal, on the workers if there are any."""
        tasks = {
            f"{index} at {step}": partial(tried, self.at(step), candidates, self._enough)
            for index, (step, candidates) in enumerate(proposals)
        }
        trials = run.run_tasks(tasks)
        for (step, _), trial in zip(proposals, trials, strict=True):
            if trial is not None:
                self.starts += 1
                self._offer(step, trial)
        run.tick()
        return trials

    def _offer(self, step: int, trial: Trial) -> None:
        """A pulse that is better than the archive's takes its place, and reopens its neighbours."""
        self._steps = sorted({*self._steps, step})
        held = self.archive[step].error if step in self.archive else np.inf
        if trial.error < held:
            self.archive[step] = trial
        if trial.error < (1 - tuning.KETS.agreement) * held and held > self._enough:
            self._pending |= {(step, -1), (step, 1)}

    def _spread(self, run: RunContext) -> None:
        """Offer better pulses to their neighbours, and try new durations in the front's gaps."""
        for turn in range(tuning.SCAN.most_waves):
            if run.budget.exhausted or not (self._pending or self._opened_gaps()):
                return
            open_steps = self._open_steps()
            proposals = []
            for source, way in sorted(self._pending):
                place = self._steps.index(source) + way
                if 0 <= place < len(self._steps) and self._steps[place] in open_steps:
                    origin = self.at(source), self.archive[source].parameters
                    proposals.append((self._steps[place], partial(from_neighbour, *origin)))
            self._pending = set()
            self._try(run.at(f"wave {turn}"), proposals)

    def _check_round(self, run: RunContext, steps: Sequence[int]) -> Array:
        """How far above the archive's error a fresh start ends at each step. Zero if they agree."""
        before = [self.archive[step].error for step in steps]
        trials = self._try(run, [(step, partial(fresh, index)) for index, step in enumerate(steps)])
        # A start ends before its last digits are settled.
        margins = tuning.SCAN.agreement * np.array(before) + run.test.negligible_gain
        errors = [np.inf if own is None else own.error for own in trials]
        changes = np.subtract(errors, before)
        return np.where(np.abs(changes) <= margins, 0.0, changes)

    def _fresh_round(self, run: RunContext, turn: int) -> None:
        """Fresh starts, and as many variations of the archive's pulses."""
        steps = self._promising_steps()
        count = tuning.KETS.starts_in_a_round
        chosen = run.rng.choice(steps, 2 * count).tolist()
        # A kind of pulse that needs more time shows first at the longest duration.
        chosen[0] = chosen[1] = chosen[count] = steps[-1]
        proposals: list[tuple[int, Candidates]] = [
            (step, partial(fresh, turn * count + k)) for k, step in enumerate(chosen[:count])
        ]
        for index, step in enumerate(chosen[count:]):
            proposals.append((step, self._variation(step, run.rng, of_neighbour=index % 2 == 1)))
        self._try(run, proposals)

    def _promising_steps(self) -> list[int]:
        """The open ones, but for those where even the next longer pulse is outside the window."""
        steps = [step for step in self._open_steps() if step in self.archive] or [min(self.archive)]
        errors = self._best_errors()
        pairs = pairwise([*steps, steps[-1]])
        return [step for step, later in pairs if errors[later] <= self._worst_error] or steps[-1:]

    def _variation(self, step: int, rng: np.random.Generator, of_neighbour: bool) -> Candidates:
        """A step's own pulse after a random change, or any one form of a point's of the front."""
        others = [own for own in self._front_steps() if own != step]
        if not (of_neighbour and others):
            return partial(shaken, self.archive[step].parameters)
        source = min(others, key=lambda own: abs(own - step) * rng.uniform(1, 3))
        return partial(
            _any_of, partial(from_neighbour, self.at(source), self.archive[source].parameters)
        )

    def _open_steps(self) -> list[int]:
        """Those below the first whose pulse is good enough. If that is the first of all, itself."""
        done = [step for step, own in self.archive.items() if own.error <= self._enough]
        return [step for step in self._steps if step < min(done, default=np.inf)] or self._steps[:1]

    def _best_errors(self) -> dict[int, float]:
        """For each step that was tried, the least error up to it, as far as that counts."""
        steps = sorted(self.archive)
        errors = np.minimum.accumulate([self.archive[step].error for step in steps]).clip(
            self._enough
        )
        return dict(zip(steps, errors.tolist(), strict=True))

    def _front_steps(self) -> list[int]:
        """Those in the window that beat all shorter ones, or else the nearest to the window."""
        errors = self._best_errors()
        pairs = pairwise([np.inf, *errors.values()])
        gaining = [step for step, (old, new) in zip(errors, pairs, strict=True) if new < old]
        return [step for step in gaining if errors[step] <= self._worst_error] or gaining[-1:]

    def _scaled(self, step: int, error: float) -> Array:
        scaling = self._run.problem.scaling
        values = scaling.centres.copy()
        values[self.time_row] = self._durations[step]
        values[self._row] = 1 - error
        return scaling.signs * (values - scaling.centres) / scaling.scales

    def _places(self, steps: Sequence[int]) -> Array:
        """In the window's coordinates, as shares of the front's extent."""
        errors = self._best_errors()
        rows = [
            self._scaled(step, min(errors[step], self._worst_error))
            for step in [*steps, *self._front_steps()]
        ]
        places = self._window.places(np.array(rows))[:, [self.time_row, self._row]]
        extents = np.ptp(places[len(steps) :], axis=0)
        return places[: len(steps)] / np.where(extents > 0, extents, np.finfo(float).tiny ** 0.5)

    def _opened_gaps(self) -> bool:
        """Add a step in each gap that is too wide for the points. An end is placed more exactly."""
        errors = self._best_errors()
        front = self._front_steps()
        gaps = np.abs(np.diff(self._places(list(errors)), axis=0))
        spacing = 1 / max(self._count - 1, 1)
        for (low, high), gap in zip(pairwise(errors), gaps, strict=True):
            is_end = high == front[0] or (high == front[-1] and errors[high] <= self._enough)
            is_wide = gap.max() > spacing or (is_end and gap[0] > spacing * tuning.SCAN.end_share)
            if high - low > 1 and high in front and is_wide:
                self._steps = sorted({*self._steps, (low + high) // 2})
                self._pending |= {(low, 1), (high, -1)}
        return bool(self._pending)

    def _thinned(self, steps: list[int]) -> list[int]:
        """The most crowded go first, and the ends last."""
        places = list(self._places(steps))
        while len(steps) > self._count:
            spans = [np.linalg.norm(b - a) for a, b in zip(places, places[2:], strict=False)]
            index = 1 + int(np.argmin(spans)) if spans else 0
            del steps[index], places[index]
        return steps


def time_rows(problem: Problem) -> list[int]:
    """The objectives that lower the duration."""
    each = enumerate(problem.objectives)
    return [row for row, item in each if item._quantity._IS_PARAMETER and item._sense < 0]


def from_neighbour(
    source: KetProblem, parameters: Array, kets: KetProblem, rng: np.random.Generator
) -> Sequence[Array]:
    """The pulse stretched, padded and spliced to another duration."""
    pulse = source.problem.chain.samples(parameters)
    region = kets.problem.region
    found = carried_over(source.problem, parameters, region)
    if isinstance(region, SlotRegion):
        edges = region.chain.samples(region.guess).edges
        forms = [
            centred(pulse, edges),
            *(spliced(pulse, edges, share) for share in (0, 1, *rng.random(3))),
        ]
        statics = source.problem.statics(parameters)
        found += [region.with_statics(roughly_allowed(region, own), statics) for own in forms]
    return found


def _any_of(candidates: Candidates, kets: KetProblem, rng: np.random.Generator) -> Sequence[Array]:
    """One at random. That with the least error has been tried, and may sit in a poor optimum."""
    found = candidates(kets, rng)
    return [found[int(rng.integers(len(found)))]]


def finished_points(
    run: RunContext, starts: Sequence[tuple[Problem, Array]], methods: Sequence[Method]
) -> list[Solution]:
    """Each pulse after its method on the true model, with as many steps as that needs."""
    tasks = {
        f"point {index}": partial(_finished_point, problem.with_guess(parameters), method)
        for index, ((problem, parameters), method) in enumerate(zip(starts, methods, strict=True))
    }
    # A task that the budget has left out still needs its true values.
    return [
        own or task(run) for task, own in zip(tasks.values(), run.run_tasks(tasks), strict=True)
    ]


def _finished_point(problem: Problem, method: Method, run: RunContext) -> Solution:
    def search(run: RunContext, method: Method | None = method) -> Stepping:
        subproblem = Subproblem(Constraints.given(run.problem), np.zeros(len(problem.objectives)))
        solution = Search(run, subproblem, method, run.recall(run.problem.region.guess)).finish()
        yield
        return solution

    # The steps are refined first, so that no search is spent on too few of them.
    run = going_on(run, problem)
    solution = last_of(resolved(run, last_of(search(run, None)), search))
    if solution.grid == problem.grid:
        solution = last_of(resolved(run, last_of(search(run)), search))
    run.tick()
    return solution


def _finished_on_kets(
    kets: KetProblem, enough: float, run: RunContext, state: SearchState
) -> Steps:
    problem = run.problem
    kets = kets if problem.grid == kets.problem.grid else kets.on(problem)
    weights = np.eye(2)[kets.row]
    subproblem = Subproblem.toward(problem, problem.limit.region.optimum(weights), run.test.tol)
    state = replace(state, weights=weights)
    yield state
    end = yield from finished(run, state, kets, subproblem, enough)
    return replace(end, weights=weights)
