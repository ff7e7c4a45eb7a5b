"""Trading further objectives against a fidelity, at the durations that a scan holds."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from ...core.arrays import Array
from ...kinematics.fronts.boxes import Aim, Box, Boxes, best_cover
from ...kinematics.fronts.window import Window
from .. import settings as tuning
from ..earlier import carried_over
from ..methods.along_aim import AimProgram
from ..methods.on_kets import Candidates, Trial, fresh, given, remembered, tried
from ..problem.cheap_rows import CheapRows
from ..problem.ket_problem import KetProblem
from ..problem.problem import Problem
from ..problem.solution import Solution
from ..runtime.budget import Exhausted
from ..runtime.context import RunContext
from .points import SAME
from .scan import DurationScan, finished_points


class Entry(NamedTuple):
    """A pulse at a step of the scan, the aim for which it was found, and its scaled values."""

    step: int
    aim: Aim
    parameters: Array
    values: Array


class TradeOffs:
    """It goes on from the ``scan``, which has the best fidelity at each duration.

    Each search holds a duration, and goes out along an aim for the other objectives: first to the
    end of each, and then across the largest box in which the front may still lie.
    """

    def __init__(self, run: RunContext, scan: DurationScan, window: Window, count: int) -> None:
        scaling = run.problem.scaling
        self._run = run
        self._scan = scan
        self._count = count
        self._axes = np.flatnonzero(~scaling.is_target)
        self._is_free = ~scaling.is_target & (np.arange(len(window.worst)) != scan.time_row)
        self._whole_window = window
        floors = np.where(self._is_free, window.worst, -np.inf)
        floors[scaling.is_target] = scaling.targets
        self._window = replace(window, worst=floors)
        self._extents = np.ones(len(floors))
        self._keeps_loss = False
        self._models: dict[int, CheapRows] = {}
        self._entries: list[Entry] = []
        self._barred: list[Array] = []
        self._unexplored = Boxes.of(len(self._axes), (), ())
        self.starts = 0

    def explore(self) -> None:
        run = self._run.at("trade-offs")
        self._enter_scan()
        ends = [*map(self._end, np.flatnonzero(self._is_free).tolist())]
        goals = [(step, aim) for step in self._scan.steps_in_window() for aim in ends]
        for index, goal in enumerate(goals):
            self._from_neighbours(run.at(f"end {index}"), *goal)
        for turn in range(tuning.FRONT.most_rounds):
            self._fill_boxes(run.at(f"boxes {turn}"))
            if run.options.starts == 1 or not self._challenge(run.at(f"fresh {turn}"), goals, turn):
                return

    def solutions(self) -> list[Solution]:
        """The points that cover the front best, each finished on the true model."""
        if not self._entries:
            self._enter_scan()
        nearest = min(self._entries, key=lambda own: self._window.shortfall(own.values))
        entries = self._cover() or [nearest]
        starts = [(self._model(own.step).problem, own.parameters) for own in entries]
        methods = [self._program(own.step, own.aim).finished for own in entries]
        return finished_points(self._run.at("points"), starts, methods)

    def barred(self) -> Array:
        """Scaled values that no search has passed."""
        places = np.reshape(self._barred, (-1, len(self._axes)))
        rows = np.full((len(places), len(self._extents)), -np.inf)
        rows[:, self._axes] = self._window.scales[self._axes].values(places)
        return rows

    def _enter_scan(self) -> None:
        """Its pulses give the extents. They also show whether the loss moves the other values."""
        self._entries = self._entries_of_scan()
        longest = self._entries[-1]
        kets = self._scan.at(longest.step)
        errors = self._run.on(kets.problem).recall(longest.parameters).values - longest.values
        spreads = np.ptp([own.values for own in self._entries], axis=0)
        is_off = np.abs(errors) > tuning.FRONT.aside * spreads + self._run.test.tol
        if np.delete(is_off, kets.row).any():
            self._keeps_loss = True
            self._models = {}
            self._entries = self._entries_of_scan()
        places = self._window.places(
            np.array([own.values for own in self._front() or self._entries])
        )
        # A logarithmic axis is taken to span a factor of e at least.
        least = np.where(self._window.scales.is_log, 1.0, self._run.test.tol**0.5)
        self._extents = np.maximum(np.ptp(places, axis=0), least)
        self._redraw_boxes()

    def _redraw_boxes(self) -> None:
        places = self._places(self._front())
        self._unexplored = Boxes.of(len(self._axes), places, [*places, *self._barred])

    def _entries_of_scan(self) -> list[Entry]:
        pulses = sorted(self._scan.archive.items())
        aim = self._end(self._scan.at(pulses[0][0]).row)
        return [self._entry(step, aim, own.parameters) for step, own in pulses]

    def _end(self, axis: int) -> Aim:
        return Aim(0 * self._extents, np.eye(len(self._extents))[axis])

    def _model(self, step: int) -> CheapRows:
        if step not in self._models:
            self._models[step] = CheapRows(self._scan.at(step), self._keeps_loss)
        return self._models[step]

    def _program(self, step: int, aim: Aim) -> AimProgram:
        return AimProgram(self._model(step), self._window, self._extents, aim)

    def _entry(self, step: int, aim: Aim, parameters: Array) -> Entry:
        return Entry(step, aim, parameters, self._model(step).values(parameters))

    def _places(self, entries: Sequence[Entry]) -> Array:
        values = np.reshape([own.values for own in entries], (-1, len(self._extents)))
        return self._window.places(values)[:, self._axes]

    def _is_inside(self, entry: Entry) -> bool:
        """A search keeps to the window only as far as its accuracy goes."""
        floors = self._window.scales.coordinates(self._window.worst)
        outside = floors - self._window.places(entry.values)
        return bool((outside <= tuning.FRONT.least_gain * self._extents).all())

    def _front(self) -> list[Entry]:
        """Those in the window that no other beats, and of equals the first."""
        entries = [*filter(self._is_inside, self._entries)]
        places = self._places(entries)
        leads = places[:, None] - places
        is_earlier = np.triu(np.ones(leads.shape[:2], bool), 1)
        beats = (leads >= -SAME).all(axis=2) & ((leads > SAME).any(axis=2) | is_earlier)
        return [entries[index] for index in np.flatnonzero(~beats.any(axis=0))]

    def _cover(self) -> list[Entry]:
        """Those of the front that are to be returned."""
        if not (front := self._front()):
            return []
        places = self._places(front)
        chosen = best_cover(places, self._unexplored, *self._frame(places), self._count)
        return [front[index] for index in chosen]

    def _frame(self, places: Array) -> tuple[Array, Array]:
        low, high = self._whole_window[self._axes].frame(places)
        return low, np.maximum(high, low + SAME)

    def _fill_boxes(self, run: RunContext) -> None:
        for turn in range(tuning.SCAN.boxes_per_point * self._count):
            box = None if run.budget.exhausted else self._next_box()
            if box is None:
                return
            origin, direction = np.zeros((2, len(self._extents)))
            origin[self._axes], direction[self._axes] = box.diagonal
            middle = self._window.scales.values(origin + direction / 2)[self._scan.time_row]
            aim = Aim(origin, direction * self._is_free)
            self._from_neighbours(run.at(f"box {turn}"), self._scan.step_within(middle), aim)

    def _next_box(self) -> Box | None:
        """An unexplored one, first of all within the largest that the returned points leave open.

        None once the unexplored boxes are small beside that one.
        """
        if not (front := self._front()):
            return None
        places = self._places(front)
        frame = self._frame(places)
        unexplored = self._unexplored
        cover = places[best_cover(places, unexplored, *frame, self._count)]
        missed = Boxes(Boxes.of(len(self._axes), cover, ()).worst, unexplored.best).largest(*frame)
        within = Boxes(unexplored.worst.clip(missed.worst), unexplored.best.clip(max=missed.best))
        least = max(tuning.SCAN.unexplored_share * missed.size, SAME)
        largest = (own.largest(*frame) for own in (within, unexplored))
        return next((box for box in largest if box.size > least), None)

    def _from_neighbours(self, run: RunContext, step: int, aim: Aim) -> None:
        """From the best pulse for the aim at its own step, or at the nearest on either side."""
        program = self._program(step, aim)
        ranked = sorted(self._entries, key=lambda own: program.standing(own.values), reverse=True)
        ranked.sort(key=lambda own: abs(own.step - step))
        nearest = {np.sign(own.step - step): own for own in reversed(ranked)}.values()
        origins = [(self._scan.at(own.step).problem, own.parameters) for own in nearest]
        candidates = partial(_carried_over, origins)
        (trial,) = run.run_tasks({"search": partial(_searched, program, candidates)})
        if trial is not None:
            self._offer(self._entry(step, aim, trial.parameters))
        if not run.budget.exhausted:
            self._bar(step, aim)
        run.tick()

    def _challenge(self, run: RunContext, goals: list[tuple[int, Aim]], turn: int) -> bool:
        """Fresh starts for some goals. True if one of them beats all pulses that are no longer."""
        chosen = [
            goals[k] for k in run.rng.permutation(len(goals))[: tuning.KETS.starts_in_a_round]
        ]
        tasks = {
            f"start {index}": partial(
                _from_fresh_start, self._program(*goal), turn * len(chosen) + index
            )
            for index, goal in enumerate(chosen)
        }
        has_gained = False
        for (step, aim), trial in zip(chosen, run.run_tasks(tasks), strict=True):
            if trial is not None:
                standing = self._program(step, aim).standing
                entry = self._entry(step, aim, trial.parameters)
                holding, merit = max(
                    standing(own.values) for own in self._entries if own.step <= step
                )
                has_gained |= standing(entry.values) > (holding, merit + tuning.SCAN.gain)
                self._offer(entry)
        run.tick()
        return has_gained

    def _offer(self, entry: Entry) -> None:
        """A pulse reopens the places that it passes, where a search has ended at a poor optimum."""
        self.starts += 1
        self._entries.append(entry)
        if not any(own is entry for own in self._front()):
            return
        (place,) = self._places([entry])
        if (place - self._unexplored.best <= SAME).all(axis=1).any():
            self._unexplored = self._unexplored.reaching(place).barring(place)
        else:
            self._barred = [own for own in self._barred if not (place - own > SAME).all()]
            self._redraw_boxes()

    def _bar(self, step: int, aim: Aim) -> None:
        """The place on an aim that no pulse up to a step has passed."""
        scales = self._window.scales
        shorter = [own.values for own in self._front() if own.step <= step]
        reach = max((aim.reach(self._window.places(own)) for own in shorter), default=None)
        place = scales.coordinates(self._window.worst)
        if reach is not None:
            place = np.where(aim.direction > 0, aim.at(reach), place)
        time = self._scan.time_row
        place[time] = scales.coordinates(np.full(len(place), self._scan.next_time(step)))[time]
        self._barred.append(place[self._axes])
        self._unexplored = self._unexplored.barring(place[self._axes])


def _carried_over(
    origins: Sequence[tuple[Problem, Array]], kets: KetProblem, rng: np.random.Generator
) -> Sequence[Array]:
    return [own for origin in origins for own in carried_over(*origin, kets.problem.region)]


def _from_fresh_start(program: AimProgram, index: int, run: RunContext) -> Trial:
    """The fidelity alone leads it to a gate first."""
    gate = tried(program.model.kets, partial(fresh, index), run.test.tol, run.at("fidelity"))
    return _searched(program, partial(given, [gate.parameters]), run)


def _searched(program: AimProgram, candidates: Candidates, run: RunContext) -> Trial:
    model = program.model

    def search() -> Trial:
        pulses = candidates(model.kets, run.rng)
        end = max(pulses, key=lambda own: program.standing(model.values(own)))
        with suppress(Exhausted):
            end = program.solve(run, end, tuning.FRONT.least_gain)
        return Trial(model.kets.start_at(end)[0], end)

    return remembered(run, search)
