"""MOTC on measured data."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike
from qutip import Qobj

from ..core.arrays import Array, frozen
from ..core.checks import Seed, random_generator, whole_number
from ..core.coefficients import Args, read_args
from ..core.threads import small_matrix_threads
from ..core.warnings import warn_caller
from ..dynamics.controls.bases import Basis
from ..dynamics.controls.bounds import Bounds
from ..dynamics.controls.shape import Shape
from ..dynamics.controls.shaper import Shaper
from ..dynamics.controls.transfer import Transfer
from ..dynamics.ensemble import Ensemble, members_of
from ..dynamics.quadratures import drives_of
from ..dynamics.resolution import warn_if_unresolved
from ..dynamics.terms import Collapse, Hamiltonian, read_terms
from ..measurement import MeasurementPlan
from ..measurement.confusion import Confusion
from ..objectives import TargetGate
from ..objectives.collection import Objectives
from ..objectives.expectation import value_range
from ..objectives.readouts import PulseReadout
from ..pulses import Pulse
from ..solver.arguments import open_checkpoint
from ..solver.earlier import read_pulse, read_start, statics_of
from ..solver.methods.tracks import Track, TrackLike, read_track, track_digest
from ..solver.options import Options, read_options
from ..solver.problem.diagnosis import Diagnosis
from ..solver.problem.problem import Problem
from ..solver.problem.request import CostLike, Request
from ..solver.results.base import PulseResult
from ..solver.runtime.checkpoint import tlist_to_resume
from ..solver.runtime.context import RunContext
from ..solver.runtime.fingerprint import generic_controls
from .apparatus import require_countable
from .calibration import Calibration
from .controller import Controller, OutOfBudget
from .course import DESIGN_TOL, plan_course
from .laboratory import Laboratory
from .log import Entry, Measured, MeasurementLog, has_values, read_answer
from .messages import message
from .readings import Reading
from .result import LoopResult
from .tuner import Tuner
from .value_plan import ValuePlan

_DEFAULT_TOL = 0.01
_DEFAULT_TOL_OF_A_GATE = 1e-3
# A measured value may pass its bounds by so many errors and this share of its range, as it can
# once the readout is corrected. Whatever its error, it may not pass them by many ranges.
_MOST_ERRORS_OUTSIDE = 5
_MOST_SHARE_OUTSIDE = 0.25
_MOST_RANGES_OUTSIDE = 5
_SOLVERS_OPTIONS = (
    "max_evaluations",
    "starts",
    "method",
    "map",
    "num_cpus",
    "callback",
    "substeps",
)


class ClosedLoop:
    """Steer an apparatus that differs from its model, by what is measured on it.

    Either :meth:`run` it with a callback, or drive it with :meth:`ask` and :meth:`tell`.

    Parameters
    ----------
    H, rho0, tlist, objectives, c_ops, bounds, basis, cost, args, seed, transfer
        As for :func:`motcsolve`. They are the model. A :class:`Maximize` or :class:`Minimize`
        climbs for as long as the apparatus gains, which may end above or below the model's value.
        With an :class:`Ensemble`, a gate or any other objective that is no observable, the
        experiment must return values with errors. A ``cost`` is then lowered in the model, before
        the first pulse.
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
    readout : array_like of shape (N, N), or "calibrate", optional
        ``readout[i, j]`` is the chance of reading i when it is j, and is undone in all counts.
        With ``"calibrate"``, the loop first asks for counts without a pulse, under a ``plan`` of
        their own. That needs a stationary ``rho0``.
    track : Track, str or callable, optional
        Start from the guess and follow this path, as :func:`motcsolve` does, with measured values
        in the error correction and at every Runge–Kutta stage.
    start : Pulse or result, optional
        The first pulse to measure, such as a point of a front or the pulse in use today. It is
        moved onto ``tlist`` and into the ``basis`` and the ``bounds``. The values of any
        :func:`static` terms come with it, and are held.
    options : dict, optional
        ``tol``, ``timeout``, ``checkpoint`` and the progress bar, as in :attr:`MOTCSolver.options`.
        Here ``tol`` is 0.01 by default. With a :class:`TargetGate` it is 0.001, as far as the noise
        of the final measurement allows. The checkpoint is written after every measurement.

    See Also
    --------
    SimulatedApparatus, qutip_pareto.qiskit.CircuitApparatus : experiments to try it on.

    References
    ----------
    R. Chakrabarti, R. Wu and H. Rabitz, *Quantum Pareto Optimal Control*, arXiv:0805.4026,
    section V.

    Examples
    --------
    >>> import numpy as np, qutip
    >>> from qutip_pareto import SimulatedApparatus, Target
    >>> H, up, tlist = [[qutip.sigmax(), 0.1]], qutip.basis(2, 0), np.linspace(0, 5, 11)
    >>> apparatus = SimulatedApparatus(H, up, tlist, drive_factor=1.2)
    >>> ClosedLoop(H, up, tlist, Target(qutip.sigmaz(), 0)).run(apparatus).success
    True
    """

    _pending: tuple[Array, bool] | None
    # A MeasurementPlan, or a ValuePlan that stands for one.
    _plan: Any

    def __init__(
        self,
        H: Hamiltonian | Ensemble,
        rho0: Qobj | None,
        tlist: ArrayLike,
        objectives: Objectives,
        c_ops: Collapse = None,
        *,
        jacobian: Literal["model", "sampled"] = "model",
        shots: int = 10_000,
        bases: Sequence[Qobj] | None = None,
        bounds: Bounds = None,
        basis: Basis | Shape | Shaper = None,
        cost: CostLike = None,
        max_pulses: int = 2000,
        max_shots: int | None = None,
        args: Args = None,
        seed: Seed = None,
        options: Mapping[str, Any] | None = None,
        readout: ArrayLike | Literal["calibrate"] | None = None,
        track: TrackLike = None,
        transfer: Transfer = None,
        start: Pulse | PulseResult | None = None,
    ) -> None:
        if jacobian not in ("model", "sampled"):
            raise ValueError(f"jacobian must be 'model' or 'sampled', not {jacobian!r}.")
        modelled = jacobian == "model"
        checked = _read_options(options)
        ensemble = H if isinstance(H, Ensemble) else None
        given = members_of(H if isinstance(H, Ensemble) else read_terms(H), c_ops)
        members = [own.with_statics(statics_of(start)) for own in given]
        terms = members[0]
        rng = random_generator(seed)
        # The model follows a continuous signal as closely as its own solve needs.
        exact = replace(checked, tol=DESIGN_TOL)
        tlist = tlist_to_resume(checked.checkpoint, tlist)
        request = Request(
            members,
            rho0,
            tlist,
            objectives,
            exact,
            ensemble=ensemble,
            bounds=bounds,
            basis=basis,
            transfer=transfer,
            cost=cost,
            args=read_args(args),
        )
        problem = Problem.posed(request, rng)
        warn_if_unresolved(terms, problem.model.first.edges, args)
        of_pulse = problem.cost and problem.cost._readout(problem.readouts[0].setting)
        if not isinstance(of_pulse, PulseReadout | None) or problem.chain.parameters.stretches:
            raise ValueError(
                "A closed loop keeps one grid, so it takes no Duration. Its cost must be one of "
                "the pulse alone, such as Fluence()."
            )
        if isinstance(request.rho0, list | tuple):
            raise TypeError("rho0 must be the one state that the apparatus prepares, not a list.")
        if start is not None:
            read_pulse(start, "start", len(terms.controls))
            problem = problem.with_guess(read_start(start, problem.region)[0])
        # The options keep the general default, by which earlier checkpoints are recognised.
        has_gate = any(isinstance(item._quantity, TargetGate) for item in problem.objectives)
        is_default = (options or {}).get("tol") is None
        tol = _DEFAULT_TOL_OF_A_GATE if has_gate and is_default else checked.tol
        self._run = run = RunContext.of(problem, checked, rng).on(problem, tol)

        are_observables = all(isinstance(item._quantity, Qobj) for item in problem.objectives)
        has_counts = are_observables and ensemble is None
        if has_counts:
            require_countable(terms, rho0)
            self._plan = MeasurementPlan(problem.objectives._observables(), bases, shots=shots)
        else:
            _refuse_without_counts(bases=bases, readout=readout, track=track)
            self._plan = ValuePlan(problem, shots)
        self._calibration = self._read_readout(readout)
        self._shots = self._plan.shots * max(len(self._plan.bases), 1)
        self._first_shots = self._calibration.shots if self._calibration else 0
        self._budget = whole_number(max_pulses, "max_pulses", 1)
        if max_shots is not None:
            total = whole_number(max_shots, "max_shots", self._first_shots + self._shots)
            self._budget = min(self._budget, (total - self._first_shots) // self._shots)

        with small_matrix_threads(problem.model.size):
            if obstacle := Diagnosis(run.test).obstacle:
                raise ValueError(obstacle)
            track = read_track(track, problem)
            self._log = MeasurementLog(open_checkpoint(run, *self._request(jacobian, track, start)))
            course, wanted = plan_course(
                problem, rng, modelled, of_pulse, track, not has_counts, start is not None
            )
        if self._calibration and self._log.calibration is not None:
            self._calibrate(self._calibration, self._log.calibration)
        kind = Controller if has_counts else Tuner
        self._controller = kind(Laboratory(problem, wanted, modelled), course, tol, rng)
        self._controller.loosest_tol = checked.tol
        self._restart()

    @property
    def plan(self) -> MeasurementPlan:
        """What to measure after the pulse that :meth:`ask` gives.

        For a gate, it has only the ``observables``, which are the objectives, and the ``shots``.
        """
        return self._calibration.plan if self._calibration else self._plan

    @plan.setter
    def plan(self, plan: MeasurementPlan) -> None:
        self._plan = plan

    @property
    def parameters(self) -> Any:
        """The parameters of the pulse that :meth:`ask` gives, as in ``result.parameters``.

        An experiment with a :class:`Shaper` takes its mask from here. It is None without a pulse.
        """
        if self.ask() is None or self._calibration or self._pending is None:
            return None
        return self._run.problem.region.user_parameters(self._pending[0])

    def ask(self) -> Array | None:
        """Give the pulse to measure next. It stays the same until :meth:`tell` has its measurement.

        Returns
        -------
        ndarray of shape (controls, K), or None when all is done
        """
        if self._calibration:
            return self._calibration.controls.copy()
        region = self._run.problem.region
        with small_matrix_threads(self._run.problem.model.size):
            # Each turn uses up an entry of the log, or brings the steering nearer to its end.
            while self._pending is not None:
                parameters, final = self._pending
                controls = region.chain.samples(parameters).controls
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
                        self._pending = self._steering.send(self._reading(parameters, known))
                if self._pending is None:
                    self._adopt_unused()
        return None

    def tell(self, measured: Measured) -> None:
        """Hand in the measurement of the pulse that :meth:`ask` gave.

        Parameters
        ----------
        measured : counts, Estimate or dict
            Counts for ``plan.bases``, or ``{"values": ..., "errors": ...}`` with one value and
            one standard error for each objective. Such values are taken as they are, whatever the
            ``readout``. If it is refused, nothing changes.
        """
        if self._calibration:
            self._log.add_calibration(self._calibrate(self._calibration, measured).counts)
            return
        controls = self.ask()
        if controls is None:
            raise RuntimeError("The loop has ended, and waits for no measurement. See result.")
        values, errors, systematic = read_answer(measured, self._plan)
        if has_values(measured):
            self._require_possible(values, errors)
        self._log.add(controls, values, errors, systematic)

    def run(self, experiment: Callable[[Array, MeasurementPlan], Measured]) -> LoopResult:
        """Ask, measure and tell until the end.

        After an exception, a timeout or Ctrl-C, all measurements are kept: call it again.

        Parameters
        ----------
        experiment : callable
            ``experiment(controls, plan)`` returns what :meth:`tell` takes.

        Returns
        -------
        LoopResult
        """
        if not callable(experiment):
            raise TypeError("experiment must be a function of (controls, plan).")
        budget = self._run.budget
        bar = self._run.options.start_progress_bar(self._budget)
        budget.resume_clock(0)
        budget.interrupted = False
        if hasattr(experiment, "_resume_after"):
            experiment._resume_after(len(self._log) + (self._log.calibration is not None))
        try:
            for _ in range(self._budget + 1):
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
        ended = self.ask() is None
        problem = self._run.problem
        controller = self._controller
        reading = controller.reading
        scaling = problem.scaling
        errors = reading.errors
        shots = len(self._log) * self._shots + self._first_shots * (not self._calibration)
        return LoopResult(
            ended and bool(controller.succeeded),
            self._message(ended),
            problem.model.first.edges,
            frozen(problem.chain.samples(reading.parameters).controls),
            frozen(scaling.user_values(reading.values)),
            frozen(errors * scaling.scales),
            problem.objectives,
            self._log.history(problem.region.unit.shape, len(errors)),
            {"pulses": len(self._log), "shots": shots},
            problem.region.user_parameters(reading.parameters),
            drives_of(problem.model.terms[0], problem.model.first.duration),
            problem.model.states[0],
        )

    def _request(self, jacobian: str, track: Track | None, start: Any) -> list[Any]:
        """What tells a checkpoint's loop. It has only what is given, so earlier releases' match."""
        known = getattr(self._plan, "_confusion", None)
        newer = (
            known and known.matrix,
            self._calibration and "calibrate",
            track_digest(track, generic_controls(self._run.problem)),
            None if start is None else start.controls,
        )
        given = [part for part in newer if part is not None]
        return [None, "loop", jacobian, self._plan.shots, self._plan.bases, *given]

    def _read_readout(self, readout: Any) -> Calibration | None:
        if readout is True or (isinstance(readout, str) and readout == "calibrate"):
            return Calibration(self._run.problem, self._plan.shots)
        if isinstance(readout, str):
            raise ValueError(f"readout must be a matrix or 'calibrate', not {readout!r}.")
        if readout is not None and readout is not False:
            self._plan._confusion = Confusion.given(readout, self._run.problem.model.size)
        return None

    def _calibrate(self, calibration: Calibration, counts: Any) -> Confusion:
        self._plan._confusion = confusion = calibration.confusion(counts)
        self._calibration = None
        return confusion

    def _require_possible(self, values: Array, errors: Array) -> None:
        """Refuse values that no state or gate can have, such as a fidelity in percent."""
        problem = self._run.problem
        objectives = problem.objectives
        for row, item in enumerate(objectives):
            if isinstance(item, Qobj):
                low, high, width = value_range(item._matrix(), problem.readouts[0].setting)
            else:
                low, high, width = problem.scaling.intervals[row]
            margin = _MOST_SHARE_OUTSIDE * width + _MOST_ERRORS_OUTSIDE * errors[row]
            outside = max(low - values[row], values[row] - high)
            if width and outside > min(margin, _MOST_RANGES_OUTSIDE * width):
                raise ValueError(
                    f"measured['values'] has {values[row]:g} for {objectives.labels[row]}, which "
                    f"can only lie between {low:g} and {high:g}. Return values and errors in the "
                    "objective's own units, and not in percent or as counts."
                )

    def _restart(self) -> None:
        self._steering = self._controller.steer()
        self._pending = next(self._steering, None)

    def _reading(self, parameters: Array, entry: Entry) -> Reading:
        scaling = self._run.problem.scaling
        total, systematic = np.array([entry.errors**2, entry.systematic]) / scaling.scales**2
        values = scaling.scaled(entry.values)
        return Reading(parameters, values, (total - systematic).clip(0), entry.time, systematic)

    def _adopt_unused(self) -> bool:
        """A checkpoint of another release or machine may hold pulses that are not asked for."""
        parameters = self._run.problem.region.fitted
        readings = [self._reading(parameters(own.controls), own) for own in self._log.take_all()]
        if readings:
            self._controller.adopt(readings)
            self._restart()
        return bool(readings)

    def _message(self, ended: bool) -> str:
        if not len(self._log):
            return "Nothing has been measured yet. Run it to go on."
        unfinished = None if ended else self._run.budget.exhausted or "waiting"
        return message(self._controller, unfinished)


def _read_options(options: Mapping[str, Any] | None) -> Options:
    checked = read_options(options)
    for name in _SOLVERS_OPTIONS:
        if getattr(checked, name) != getattr(Options(), name):
            raise KeyError(f"options[{name!r}] does not apply to a closed loop. See max_pulses.")
    return replace(checked, tol=float((options or {}).get("tol") or _DEFAULT_TOL))


def _refuse_without_counts(**arguments: Any) -> None:
    for name, given in arguments.items():
        if given is not None and given is not False:
            raise ValueError(
                f"{name} needs objectives that are all observables of one final state. Leave it "
                "out, and let the experiment return values with errors."
            )
