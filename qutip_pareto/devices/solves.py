"""The solves of a sweep, with its time limit and its checkpoint."""

import inspect
import time
import warnings
from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
from qutip import Qobj

from ..core.checks import Seed, random_generator
from ..dynamics.ensemble import Ensemble
from ..objectives import Cost
from ..pulses import Pulse
from ..solver import MOTCResult, MOTCSolver, evaluate, motcsolve
from ..solver.options import read_options
from ..solver.results.restoring import restored_result
from ..solver.runtime.checkpoint import Checkpoint
from ..solver.runtime.fingerprint import digest
from .interpolation import DesignedPulse

_OF_THE_SWEEP = ("timeout", "checkpoint", "progress_bar", "progress_kwargs")
_OF_THE_DEVICE = ("H", "c_ops", "bounds", "basis", "transfer", "args")
_REQUIRED = ("H", "tlist", "objectives")


class Stopped(Exception):
    """The time is up, or the user has interrupted. Its text is for the message."""


class Solves:
    """``problem(value)`` gives the arguments of ``motcsolve``. The ``options`` are the sweep's."""

    def __init__(
        self,
        problem: Callable[[float], Mapping[str, Any]],
        values: list[float],
        seed: Seed,
        options: Mapping[str, Any] | None,
    ) -> None:
        self.options = read_options(options)
        self.count = 0
        self.evaluations = 0
        self.warnings: list[str] = []
        self._started = time.monotonic()
        self._problem = problem
        self._passed_on = {k: own for k, own in (options or {}).items() if k not in _OF_THE_SWEEP}
        self._seed = int(random_generator(seed).integers(2**63))
        self._arguments: dict[float, dict[str, Any]] = {}
        self._solver: MOTCSolver | None = None
        self._device: list[Any] = []
        self._fixed_phases: set[int] = set()
        self.checkpoint = Checkpoint()
        if self.options.checkpoint is not None:
            self.checkpoint = Checkpoint.open(
                self.options.checkpoint, partial(self._digest, values)
            )

    @property
    def seconds(self) -> float:
        return time.monotonic() - self._started

    def tol(self, value: float) -> float:
        return read_options(self._at(value)["options"]).tol

    def afresh(self, value: float) -> MOTCResult:
        """With as many starts as the solver wants."""
        return self._solved(f"afresh at {value!r}", self._at(value))

    def near(self, value: float, start: Pulse, purpose: str) -> MOTCResult:
        """From one start alone, and with the phase of each drive as near to it as is free."""
        arguments = self._at(value)
        options = arguments["options"] | {"starts": 1}
        key = f"{purpose} at {value!r}"
        result = self._solved(key, arguments | {"start": start, "options": options})
        if result.success and result.controls.shape == start.controls.shape:
            for first in range(len(start.controls) - 1):
                if first not in self._fixed_phases:
                    result = self._turned_toward(start, result, first, value)
        return result

    def _turned_toward(
        self, start: Pulse, result: MOTCResult, first: int, value: float
    ) -> MOTCResult:
        """With the control ``first`` and the next one rotated into each other, if that is free.

        Many targets leave the phase of a drive free. A solve lets it wander, which would spoil the
        interpolation.
        """
        pair = slice(first, first + 2)
        old, new = (np.array([1, 1j]) @ own.controls[pair] for own in (start, result))
        angle = np.angle(np.vdot(new, old))
        tol = self.tol(value)
        # A smaller turn changes a fidelity so little that it cannot show whether the phase is free.
        if abs(angle) < 10 * tol**0.5 or isinstance(result.parameters, dict):
            return result
        controls = result.controls.copy()
        controls[pair] = (new * np.exp(1j * angle)).real, (new * np.exp(1j * angle)).imag
        turned = self._unsolved(value, DesignedPulse(result.times, controls, result.statics, None))
        before, after = ([*own.values, self.cost(value, own) or 0] for own in (result, turned))
        if not np.allclose(before, after, rtol=tol, atol=tol * np.abs(result.values).max()):
            self._fixed_phases.add(first)
            return result
        kept = ("success", "message", "history", "stats")
        return replace(turned, **{name: getattr(result, name) for name in kept})

    def _unsolved(self, value: float, start: Pulse | None = None) -> MOTCResult:
        """The result for a start or for the guess, once that is within the bounds."""
        arguments = dict(self._at(value))
        arguments["options"] = arguments["options"] | {"max_evaluations": 0}
        arguments["start"] = start or arguments.get("start")
        with warnings.catch_warnings(action="ignore"):
            return self._run(arguments)

    def _run(self, arguments: dict[str, Any]) -> MOTCResult:
        solver = self._solver_for(arguments)
        solver.options = arguments["options"]
        others = (*_OF_THE_DEVICE, "options")
        return solver.run(**{name: own for name, own in arguments.items() if name not in others})

    def _solver_for(self, arguments: dict[str, Any]) -> MOTCSolver:
        """While only the target changes, one solver serves and keeps its model."""
        device: dict[str, Any] = {name: arguments.get(name) for name in _OF_THE_DEVICE}
        if self._solver is None or not _is_same([*device.values()], self._device):
            self._solver = MOTCSolver(**device)
            self._device = _copied([*device.values()])
        return self._solver

    def scored(self, value: float, pulse: Pulse | MOTCResult) -> MOTCResult:
        self._require_time()
        arguments = self._at(value)
        names = ("H", "rho0", "objectives", "c_ops", "transfer", "args")
        with warnings.catch_warnings(action="ignore"):
            return evaluate(
                pulse=pulse, **{own: arguments[own] for own in names if own in arguments}
            )

    def infidelity(self, value: float, pulse: DesignedPulse, like: MOTCResult) -> float:
        """The gap of a pulse, where only fidelities are wanted as in another result, or else ∞.

        It takes a fraction of the time of ``scored``.
        """
        self._require_time()
        arguments = self._at(value)
        is_plain = all(item._is_fidelity for item in like.objectives) and like._signal is None
        if not is_plain or isinstance(arguments["H"], Ensemble):
            return np.inf
        solver = self._solver_for(arguments)
        scorer = solver._scorer(arguments["rho0"], pulse.times, arguments["objectives"])
        return float(like.weights @ (1 - scorer.values([pulse.controls], 1)[0]))

    def cost(self, value: float, result: MOTCResult) -> float | None:
        cost = self._at(value).get("cost")
        if cost is None:
            return None
        objective = cost if hasattr(cost, "weight") else Cost(cost)
        arguments = self._at(value)
        return float(result.evaluate(arguments["H"], objective, args=arguments.get("args")).mean())

    def _at(self, value: float) -> dict[str, Any]:
        if value not in self._arguments:
            given = self._problem(value)
            _require_arguments(given, value)
            options = dict(given.get("options") or {}) | self._passed_on
            options = {key: own for key, own in options.items() if key != "checkpoint"}
            defaults = {"rho0": None, "seed": self._seed}
            self._arguments[value] = defaults | dict(given) | {"options": options}
        return self._arguments[value]

    def _solved(self, key: str, arguments: dict[str, Any]) -> MOTCResult:
        if key in self.checkpoint.entries:
            result = restored_result(self.checkpoint.entries[key])
        else:
            result = self._within_time(arguments)
            if self.checkpoint.active:
                self.checkpoint.merge({key: result._whole_content()})
        self.count += 1
        self.evaluations += int(result.stats["evaluations"])
        return result

    def _within_time(self, arguments: dict[str, Any]) -> MOTCResult:
        self._require_time()
        options = dict(arguments["options"])
        if self.options.timeout is not None:
            left = max(self.options.timeout - self.seconds, np.finfo(float).eps)
            options["timeout"] = min(options.get("timeout") or left, left)
        arguments = arguments | {"options": options}
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            result = self._run(arguments)
        if not result.success:
            if "Interrupted." in result.message:
                raise KeyboardInterrupt
            self._require_time()
        elif not self.count:
            # What the first solve warns of concerns the whole family.
            self.warnings = [str(own.message) for own in caught]
        return result

    def _require_time(self) -> None:
        timeout = self.options.timeout
        if timeout is not None and self.seconds >= timeout:
            raise Stopped(f"Stopped at options['timeout'] = {timeout:g}. Raise it to go on.")

    def _digest(self, values: list[float], version: int) -> str:
        """Functions cannot be compared, so the guess and its values at both ends stand for one."""
        parts: list[Any] = [values, self._seed, self.tol(values[0])]
        for value in (values[0], values[-1]):
            guess = self._unsolved(value)
            parts += [guess.times, guess.controls, guess.values]
            parts.append(repr(self._at(value).get("bounds")))
        return digest(*parts)


def _copied(argument: Any) -> Any:
    """Its lists are copied, since ``problem`` may change one in place."""
    return [*map(_copied, argument)] if isinstance(argument, list | tuple) else argument


def _is_same(first: Any, second: Any) -> bool:
    """True if two arguments are known to be equal to the last digit."""
    if isinstance(first, list | tuple) and isinstance(second, list | tuple):
        return len(first) == len(second) and all(map(_is_same, first, second))
    if isinstance(first, Qobj) and isinstance(second, Qobj):
        return first.dims == second.dims and not (first - second).norm("max")
    if isinstance(first, float | int) and isinstance(second, float | int):
        return first == second
    return first is second and not isinstance(first, np.ndarray | Mapping)


def _require_arguments(given: Any, value: float) -> None:
    known = list(inspect.signature(motcsolve).parameters)
    if not isinstance(given, Mapping):
        raise TypeError(
            f"problem must return the arguments of motcsolve as a dict, but problem({value:g}) "
            f"returns a {type(given).__name__}."
        )
    if unknown := [name for name in given if name not in known]:
        raise TypeError(f"problem returns {unknown}, but motcsolve takes only {known}.")
    if missing := [name for name in _REQUIRED if name not in given]:
        raise TypeError(f"The dict that problem returns lacks {missing}, which motcsolve needs.")
