"""A family of pulses over one parameter, by continuation from the best start."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from itertools import pairwise
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..core.arrays import frozen
from ..core.checks import Seed, real_array
from ..core.grids import means_on
from ..core.warnings import warn_caller
from ..pulses import Pulse
from ..solver import MOTCResult
from .family import Sweep
from .interpolation import DesignedPulse, interpolated
from .solves import Solves, Stopped

# A step that fails, and an interval that interpolates poorly, are halved up to so many times.
_MOST_HALVINGS = 4
# A solve that moves its start by this share of the pulse has left the branch.
_JUMP = 0.5
# An interpolated pulse may lose so many times ``tol``, or this share of what its solve leaves.
_TOLERANCES = 50
_SHARE_OF_THE_GAP = 1e-2
# A spline's error is greatest at this share of the way into its first and its last interval.
_WORST_AT_AN_END = 0.36


def sweep(
    problem: Callable[[float], Mapping[str, Any]],
    values: ArrayLike,
    *,
    seed: Seed = None,
    options: Mapping[str, Any] | None = None,
) -> Sweep:
    """Solve one problem for many values of a parameter, such that the pulses can be interpolated.

    Use it for a gate at any angle, or for qubits that differ in one frequency. Independent solves
    give unrelated pulses. A sweep solves the middle value, and then starts each further one from
    its neighbours. Where that falls short of the limit, fresh solves at both ends compete with it.

    It then scores an interpolated pulse in every interval, and adds a value where that loses more
    than 50 ``tol`` and more than 1% of the error that a solve leaves.

    Parameters
    ----------
    problem : callable
        ``problem(value)`` returns the arguments of :func:`motcsolve` as a dict.
    values : array_like
        Two or more. The family is in rising order, unless these fall.
    seed : int or numpy.random.Generator, optional
        For the fresh solves. The default is 0.
    options : dict, optional
        As in :attr:`MOTCSolver.options`. ``timeout``, ``checkpoint`` and the progress bar concern
        the whole sweep. All others go to each solve.

    Returns
    -------
    Sweep
        If the pulses cannot be continued to all values, it has those that were reached,
        ``success=False``, and a warning that says where they end.

    Examples
    --------
    >>> import numpy as np, qutip
    >>> from qutip_pareto import TargetGate
    >>> X = qutip.sigmax()
    >>> def rotation(angle):
    ...     gate = TargetGate((-0.5j * angle * X).expm())
    ...     return {"H": [[X / 2, 0.4]], "tlist": np.linspace(0, 4, 3), "objectives": gate}
    >>> family = sweep(rotation, [1, 1.5, 2, 2.5])
    >>> family(1.2).controls.round(3)
    array([[0.3, 0.3]])
    """
    if not callable(problem):
        raise TypeError("problem must be a function of the value, which returns a dict.")
    given = real_array(values, "values")
    wanted = np.unique(given).tolist()
    if given.ndim != 1 or len(wanted) < 2:
        raise ValueError(f"values must list two or more different numbers, but is {values!r:.60}.")
    solves = Solves(problem, wanted, seed, options)
    family = _Continuation(solves, wanted).family(falls=bool((np.diff(given) < 0).all()))
    for text in solves.warnings:
        warn_caller(text)
    if not family.success:
        warn_caller(family.message)
    return family


class _Branch:
    """``results`` by their values. ``ends`` says where it could not go on, and why."""

    def __init__(self, value: float, result: MOTCResult) -> None:
        self.origin = value
        self.results = {value: result}
        self.ends: list[str] = []

    def pulse_at(self, value: float) -> DesignedPulse:
        values = sorted(self.results)
        if values[0] <= value <= values[-1]:
            return interpolated(values, [self.results[own] for own in values], value)
        # A curve of higher order would amplify what each solve leaves undetermined.
        last = values[:2] if value < values[0] else values[-2:]
        return interpolated(last, [self.results[own] for own in last], value)


class _Continuation:
    """The search for the best branch through the ``wanted`` values, which rise."""

    def __init__(self, solves: Solves, wanted: list[float]) -> None:
        self._solves = solves
        self._wanted = wanted
        self._best: _Branch | None = None
        self._failure: tuple[float, MOTCResult] | None = None
        # For each interval that was scored: its loss, and whether that is small enough.
        self._losses: dict[tuple[float, float], tuple[float, bool]] = {}
        self._ticks = 2 * len(wanted) - 1
        self._shown = 0
        self._bar = solves.options.start_progress_bar(self._ticks)

    def family(self, falls: bool) -> Sweep:
        stopped = ""
        try:
            self._choose_branch()
            if self._best is not None:
                self._refine(self._best)
        except Stopped as reason:
            stopped = str(reason)
        except KeyboardInterrupt:
            stopped = "Interrupted. With options['checkpoint'], a sweep can be resumed."
        self._solves.checkpoint.write()
        self._show(self._ticks)
        self._bar.finished()
        if self._best is None and self._failure is None:
            raise TimeoutError(f"The first solve of the sweep has not finished. {stopped}")
        return self._result(stopped, falls)

    def _choose_branch(self) -> None:
        """From the middle and, unless that reaches the limit everywhere, from each end."""
        wanted = self._wanted
        for value in dict.fromkeys([wanted[len(wanted) // 2], wanted[0], wanted[-1]]):
            best = self._best
            if (
                best is not None
                and not best.ends
                and all(map(self._is_at_limit, best.results.items()))
            ):
                return
            result = self._solves.afresh(value)
            if not result.success:
                self._failure = self._failure or (value, result)
            elif best is None or value not in best.results or self._beats(value, result, best):
                branch = _Branch(value, result)
                self._best = best or branch
                self._extend(branch)
                self._best = branch if best is None or self._is_better(branch, best) else best

    def _is_at_limit(self, point: tuple[float, MOTCResult]) -> bool:
        value, result = point
        has_cost = self._solves.cost(value, result) is not None
        return not has_cost and result.gap <= _TOLERANCES * self._solves.tol(value)

    def _beats(self, value: float, result: MOTCResult, branch: _Branch) -> bool:
        """By the gap and, where those agree, by any cost."""
        held = branch.results[value]
        margin = self._allowed(value, held.gap)
        if abs(result.gap - held.gap) > margin:
            return result.gap < held.gap
        new, old = (self._solves.cost(value, own) for own in (result, held))
        return new is not None and old is not None and new < old - _SHARE_OF_THE_GAP * abs(old)

    def _is_better(self, new: _Branch, old: _Branch) -> bool:
        """By the values that it reaches, and then by those at which it wins."""
        reached = [[own for own in self._wanted if own in each.results] for each in (new, old)]
        if len(reached[0]) != len(reached[1]):
            return len(reached[0]) > len(reached[1])
        shared = [value for value in reached[0] if value in old.results]
        wins = sum(self._beats(value, new.results[value], old) for value in shared)
        return wins > sum(self._beats(value, old.results[value], new) for value in shared)

    def _extend(self, branch: _Branch) -> None:
        higher = [value for value in self._wanted if value > branch.origin]
        lower = [value for value in self._wanted[::-1] if value < branch.origin]
        for side in (higher, lower):
            for last, value in pairwise([branch.origin, *side]):
                if not self._step(branch, last, value, _MOST_HALVINGS):
                    break
                self._show(sum(own in branch.results for own in self._wanted))

    def _step(self, branch: _Branch, last: float, value: float, halvings: int) -> bool:
        """From the last value to another, if need be by way of the one between them."""
        start = branch.pulse_at(value)
        purpose = f"from {branch.origin!r} by {last!r}"
        result = self._solves.near(value, start, purpose)
        has_jumped = _distance(start, result.pulse) > _JUMP * self._size(branch)
        if result.success and not has_jumped:
            branch.results[value] = result
            return True
        if halvings:
            middle = (last + value) / 2
            return self._step(branch, last, middle, halvings - 1) and self._step(
                branch, middle, value, halvings - 1
            )
        finding = "the pulse jumps to another kind." if result.success else result.message
        branch.ends.append(f"The branch ends at {last:.6g}. At {value:.6g}: {finding}")
        return False

    @staticmethod
    def _size(branch: _Branch) -> float:
        """The r.m.s. sample of its strongest pulse, since a single one may be zero."""
        return max(float(np.sqrt(np.mean(own.controls**2))) for own in branch.results.values())

    def _refine(self, branch: _Branch) -> None:
        """Score every interval, and halve the poor ones. A new value changes the whole spline."""
        for turn in range(_MOST_HALVINGS + 1):
            values = sorted(branch.results)
            self._losses = {}
            added = {}
            for low, high in pairwise(values):
                self._losses[low, high] = loss = self._loss(branch, low, high)
                self._show(len(self._wanted) + len(self._losses))
                if not loss[1] and turn < _MOST_HALVINGS:
                    middle = (low + high) / 2
                    added[middle] = self._solves.near(middle, branch.pulse_at(middle), "between")
            added = {value: result for value, result in added.items() if result.success}
            if not added or self._is_in_vain(branch, added):
                return
            branch.results |= added

    def _is_in_vain(self, branch: _Branch, added: dict[float, MOTCResult]) -> bool:
        """True for a Shape whose samples lose too much even at a value that was solved for."""
        value, result = next(iter(added.items()))
        if not isinstance(result.parameters, dict):
            return False
        return not self._compared(value, self._solves.scored(value, result), result)[1]

    def _loss(self, branch: _Branch, low: float, high: float) -> tuple[float, bool]:
        share = 0.5
        if (low == min(branch.results)) != (high == max(branch.results)):
            share = _WORST_AT_AN_END if low == min(branch.results) else 1 - _WORST_AT_AN_END
        value = low + share * (high - low)
        pulse = branch.pulse_at(value)
        infidelity = self._solves.infidelity(value, pulse, branch.results[low])
        if infidelity <= self._allowed(value, 0.0):
            return max(infidelity, 0.0), True
        scored = self._solves.scored(value, pulse)
        if scored.success and scored.gap <= self._allowed(value, 0.0):
            return max(scored.gap, 0.0), True
        return self._compared(value, scored, self._solves.near(value, pulse, "between"))

    def _compared(self, value: float, scored: MOTCResult, solved: MOTCResult) -> tuple[float, bool]:
        """What a pulse loses against a solve, in the gap or a constraint, and if that is small."""
        objectives = scored.objectives
        is_constraint = objectives._senses == 0
        losses = -objectives._merits(scored.values)[is_constraint]
        # For a fidelity, what counts is the distance from one.
        margins = np.minimum(np.abs(objectives._targets), np.abs(1 - objectives._targets))
        margins = margins[is_constraint]
        if not is_constraint.all():
            gain = scored.weights * objectives._senses @ (solved.values - scored.values)
            losses = np.append(losses, gain)
            margins = np.append(margins, solved.gap)
        is_small = all(
            own <= self._allowed(value, left) for own, left in zip(losses, margins, strict=True)
        )
        return max(float(losses.max()), 0.0), is_small and solved.success

    def _allowed(self, value: float, gap: float) -> float:
        share = _SHARE_OF_THE_GAP * gap if np.isfinite(gap) else 0.0
        return max(_TOLERANCES * self._solves.tol(value), share)

    def _show(self, ticks: int) -> None:
        for _ in range(self._shown, min(ticks, self._ticks)):
            self._bar.update()
            self._shown += 1

    def _result(self, stopped: str, falls: bool) -> Sweep:
        branch = self._best
        if branch is None:
            assert self._failure is not None
            branch = _Branch(*self._failure)
            value, result = self._failure
            branch.ends.append(f"No fresh solve succeeded. At {value:.6g}: {result.message}")
        values = sorted(branch.results, reverse=falls)
        doubts = [(*ends, loss) for ends, (loss, is_small) in self._losses.items() if not is_small]
        is_measured = set(self._losses) == set(pairwise(sorted(values))) and len(values) > 1
        error = max(loss for loss, _ in self._losses.values()) if is_measured else np.nan
        added = len(set(values) - set(self._wanted))
        sentences = [
            f"The family has {len(values)} pulses from {min(values):.6g} to {max(values):.6g}"
            + f", {added} of them at added values" * bool(added)
            + ".",
            f"An interpolated pulse loses up to {error:.1e}." * is_measured,
            _on_doubts(doubts),
            *branch.ends,
            "Sweep the values beyond an end on their own." * bool(branch.ends and self._best),
            stopped,
        ]
        solves = self._solves
        stats = {
            "solves": solves.count,
            "evaluations": solves.evaluations,
            "run time": solves.seconds,
        }
        return Sweep(
            not (stopped or branch.ends or doubts),
            " ".join(filter(None, sentences)),
            frozen(values),
            error,
            stats,
            tuple(branch.results[value] for value in values),
            np.reshape(doubts, (-1, 3)),
        )


def _on_doubts(doubts: list[tuple[float, float, float]]) -> str:
    spans: list[list[float]] = []
    for low, high, _ in sorted(doubts):
        if spans and spans[-1][1] == low:
            spans[-1][1] = high
        else:
            spans.append([low, high])
    where = " and ".join(f"from {low:.6g} to {high:.6g}" for low, high in spans)
    remedy = "There, solve for each value with start=family(value)."
    return f"The interpolation cannot be trusted {where}. {remedy}" * bool(spans)


def _distance(first: Pulse, second: Pulse) -> float:
    """The r.m.s. difference of their samples, once both are stretched to one length."""
    old, new = ((own.times - own.times[0]) / own.duration for own in (first, second))
    return float(np.sqrt(np.mean((means_on(first.controls, old, new) - second.controls) ** 2)))
