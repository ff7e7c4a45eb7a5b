"""MOTC on measured data."""

from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import partial
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike
from qutip import Qobj

from ..core.arrays import Array, frozen
from ..core.checks import Seed, random_generator, whole_number
from ..core.coefficients import Args
from ..core.threads import small_matrix_threads
from ..core.warnings import warn_caller
from ..dynamics.controls.bases import Basis
from ..dynamics.controls.bounds import Bounds
from ..dynamics.terms import Collapse, Hamiltonian, read_terms
from ..measurement import MeasurementPlan
from ..objectives.collection import Objectives
from ..solver.arguments import CostLike, open_checkpoint, read_problem
from ..solver.methods.direct import solve
from ..solver.options import Options, read_options
from ..solver.problem.control_problem import ControlProblem
from ..solver.problem.convergence import ConvergenceTest
from ..solver.problem.diagnosis import Diagnosis
from ..solver.problem.subproblem import Subproblem
from ..solver.runtime.context import RunContext
from ..solver.search import Search
from .controller import Controller, OutOfBudget, Reading
from .log import Measured, MeasurementLog, read_answer
from .result import LoopResult

_DESIGN_TOL = 1e-6
_DEFAULT_TOL = 0.01


class ClosedLoop:
    """Steer an apparatus that differs from its model, by what is measured on it.

    Either :meth:`run` it with a callback, or drive it with :meth:`ask` and :meth:`tell`.

    Parameters
    ----------
    H, rho0, tlist, objectives, c_ops, bounds, basis, cost, args, seed
        As for :func:`motcsolve`. They are the model. A :class:`Maximize` or :class:`Minimize`
        is steered to its value at the model's optimum.
    jacobian : {"model", "sampled"}, default: "model"
        ``"model"`` starts from the model's own solution, and corrects the model's Jacobian by
        the data. ``"sampled"`` starts from the guess, and takes only units from the model. It
        spends two pulses for each free value on every Jacobian, so give it a ``basis``.
    shots : int, default: 10,000
        For each pulse and each basis.
    bases : list of Qobj, optional
        As for :class:`MeasurementPlan`.
    max_pulses : int, default: 2,000
    max_shots : int, optional
        The budget, with the final measurements included.
    options : dict, optional
        ``tol`` (here 0.01 by default), ``timeout``, ``checkpoint`` and the progress bar, as in
        :attr:`MOTCSolver.options`. The checkpoint is written after every measurement.

    Attributes
    ----------
    plan : MeasurementPlan
        What to measure after each pulse.

    Examples
    --------
    >>> import numpy as np, qutip
    >>> from qutip_pareto import SimulatedApparatus, Target
    >>> H, up, tlist = [[qutip.sigmax(), 0.1]], qutip.basis(2, 0), np.linspace(0, 5, 11)
    >>> apparatus = SimulatedApparatus(H, up, tlist, drive_factor=1.2)
    >>> ClosedLoop(H, up, tlist, Target(qutip.sigmaz(), 0)).run(apparatus).success
    True
    """

    def __init__(
        self,
        H: Hamiltonian,
        rho0: Qobj,
        tlist: ArrayLike,
        objectives: Objectives,
        c_ops: Collapse = None,
        *,
        jacobian: Literal["model", "sampled"] = "model",
        shots: int = 10_000,
        bases: Sequence[Qobj] | None = None,
        bounds: Bounds = None,
        basis: Basis = None,
        cost: CostLike = None,
        max_pulses: int = 2000,
        max_shots: int | None = None,
        args: Args = None,
        seed: Seed = None,
        options: Mapping[str, Any] | None = None,
    ) -> None:
        if jacobian not in ("model", "sampled"):
            raise ValueError(f"jacobian must be 'model' or 'sampled', not {jacobian!r}.")
        checked = read_options(options)
        for name in ("max_evaluations", "starts", "method", "map", "num_cpus"):
            if getattr(checked, name) != getattr(Options(), name):
                raise KeyError(
                    f"options[{name!r}] does not apply to a closed loop. See max_pulses."
                )
        checked = replace(checked, tol=float((options or {}).get("tol") or _DEFAULT_TOL))
        terms, rng = read_terms(H).with_collapse(c_ops), random_generator(seed)
        problem, lowered = read_problem(
            [terms], None, (bounds, basis), rho0, tlist, objectives, args, rng, cost
        )
        if isinstance(lowered, ControlProblem) or problem.control_map.stretches:
            raise ValueError(
                "A closed loop keeps one grid, and measures only at its end. So it takes no "
                "Duration, and cost must be one of the pulse alone, such as Fluence()."
            )
        if problem.members.are_listed:
            raise TypeError("rho0 must be the one state that the apparatus prepares, not a list.")
        self._run = run = RunContext.of(ConvergenceTest(problem, checked.tol), checked, rng)
        self.plan = MeasurementPlan(problem.objectives._observables(), bases, shots=shots)
        self._shots = self.plan.shots * len(self.plan.bases)
        self._budget = whole_number(max_pulses, "max_pulses", 1)
        if max_shots is not None:
            self._budget = min(
                self._budget, whole_number(max_shots, "max_shots", self._shots) // self._shots
            )
        modelled = jacobian == "model"
        with small_matrix_threads(problem.model.size):
            if obstacle := Diagnosis(run.test).obstacle:
                raise ValueError(obstacle)
            request = None, "loop", jacobian, self.plan.shots, self.plan.bases
            self._log = MeasurementLog(open_checkpoint(run, lowered, *request))
            start, wanted = _first_pulse(problem, rng, modelled)
        self._controller = Controller(run.test, rng, start, wanted, modelled, lowered)
        self._steering = self._controller.steer()
        self._pending: tuple[Array, bool] | None = next(self._steering)

    def ask(self) -> Array | None:
        """The pulse to measure next, shape ``(controls, K)``, or ``None`` when all is done.

        It stays the same until :meth:`tell` has taken its measurement.
        """
        control_map = self._run.problem.control_map
        with small_matrix_threads(self._run.problem.model.size):
            # Each turn uses up an entry of the log, or brings the steering nearer to its end.
            while self._pending is not None:
                parameters, final = self._pending
                controls = control_map.pulse(parameters).controls
                known = self._log.take(controls)
                if known is None and self._adopt_unused():
                    continue
                held_back = min(self._controller.repeats, self._budget // 2)
                reserve = 0 if final or not len(self._log) else held_back
                if known is None and len(self._log) + reserve < self._budget:
                    return controls
                self._pending = None
                with suppress(StopIteration):
                    if known is None:
                        self._pending = self._steering.throw(OutOfBudget())
                    else:
                        self._pending = self._steering.send(self._reading(parameters, *known))
        return None

    def tell(self, measured: Measured) -> None:
        """Hand in the measurement of the pulse that :meth:`ask` gave.

        Parameters
        ----------
        measured : counts, Estimate or dict
            Counts for ``plan.bases``, or ``{"values": ..., "errors": ...}`` with one value and
            one standard error for each objective. If it is refused, nothing changes.
        """
        controls = self.ask()
        if controls is None:
            raise RuntimeError("The loop has ended, and waits for no measurement. See result.")
        self._log.add(controls, *read_answer(measured, self.plan))

    def run(self, experiment: Callable[[Array, MeasurementPlan], Measured]) -> "LoopResult":
        """Call ``experiment(controls, plan)`` until the end. It returns what :meth:`tell` takes.

        After an exception, a timeout or Ctrl-C, all measurements are kept: call it again.
        """
        if not callable(experiment):
            raise TypeError("experiment must be a function of (controls, plan).")
        budget, bar = self._run.budget, self._run.options.start_progress_bar(self._budget)
        budget.resume_clock(0)
        budget.interrupted = False
        try:
            for _ in range(self._budget):
                if budget.exhausted or (controls := self.ask()) is None:
                    break
                self.tell(experiment(controls, self.plan))
                bar.update()
        except KeyboardInterrupt:
            budget.interrupted = True
        bar.finished()
        result = self.result
        if not result.success:
            warn_caller(result.message)
        return result

    @property
    def result(self) -> LoopResult:
        """The best pulse so far, with all measurements."""
        ended, problem, controller = self.ask() is None, self._run.problem, self._controller
        reading, scaling = controller.reading, problem.scaling
        errors = np.sqrt(reading.variances)
        return LoopResult(
            ended and bool(controller.succeeded),
            self._message(ended),
            problem.model.edges,
            frozen(problem.control_map.pulse(reading.parameters).controls),
            frozen(scaling.user_values(reading.values)),
            frozen(errors * scaling.scales),
            problem.objectives,
            self._log.history(problem.control_map.unit.shape, len(errors)),
            {"pulses": len(self._log), "shots": len(self._log) * self._shots},
        )

    def _reading(self, parameters: Array, values: Array, errors: Array) -> Reading:
        scaling = self._run.problem.scaling
        return Reading(parameters, scaling.scaled(values), (errors / scaling.scales) ** 2)

    def _adopt_unused(self) -> bool:
        """A checkpoint of another release or machine may hold pulses that are not asked for."""
        parameters = self._run.problem.control_map.parameters
        readings = [
            self._reading(parameters(pulse), *rest) for pulse, *rest in self._log.take_all()
        ]
        if readings:
            self._controller.adopt(readings)
            self._steering = self._controller.steer()
            self._pending = next(self._steering)
        return bool(readings)

    def _message(self, ended: bool) -> str:
        controller = self._controller
        if not len(self._log):
            return "Nothing has been measured yet. Run it to go on."
        error = np.sqrt(controller.reading.variances.max())
        source = (
            "fresh measurements" if controller.fresh else "the measurement that picked the pulse"
        )
        status = (
            f"by {source}, the worst value is off by {controller.miss:.2g} +/- {error:.1g} "
            "of its range."
        )
        if not ended:
            reason = self._run.budget.exhausted or "waiting"
            return f"Not finished ({reason}): {status} Run it to go on."
        if controller.succeeded:
            return f"Converged: {status}"
        if 2 * error > self._run.test.tol:
            return f"The noise is too large for options['tol']: {status} Raise shots or tol."
        return (
            f"The budget is spent: {status} Raise max_pulses, or if the misses have stopped "
            "falling, improve the model or widen the basis and the bounds."
        )


def _first_pulse(
    problem: ControlProblem, rng: np.random.Generator, modelled: bool
) -> tuple[Array, Array]:
    """Where to start, and the scaled values to steer to."""
    scaling, guess = problem.scaling, problem.control_map.guess
    optimum = problem.limit.region.optimum(scaling.scaled_weights(problem.objectives._weights))
    if not modelled:
        return guess, optimum.values
    test, own = ConvergenceTest(problem, _DESIGN_TOL), np.random.default_rng(rng.integers(2**63))
    run = RunContext.of(test, Options(tol=_DESIGN_TOL), own)
    subproblem = Subproblem.toward(problem, optimum, _DESIGN_TOL)
    method = partial(solve, subproblem=subproblem, local=test.restricted)
    outcome = Search(run, subproblem, method, guess).finish()
    if run.budget.interrupted:
        raise KeyboardInterrupt
    return outcome.parameters, np.where(scaling.is_target, optimum.values, outcome.values)
