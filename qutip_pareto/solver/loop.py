"""MOTC on measured data."""

from collections.abc import Callable, Mapping
from contextlib import suppress
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from qutip import Qobj

from ..core.arrays import Array, frozen
from ..core.checks import Seed, whole_number
from ..core.coefficients import Args
from ..core.threads import small_matrix_threads
from ..core.warnings import warn_caller
from ..dynamics.terms import read_terms
from ..kinematics.region import Region
from ..kinematics.verdicts import target_obstacle
from ..measurement import MeasurementPlan
from ..objectives.collection import Objectives
from .job import Job
from .journal import Journal
from .learning import Learner, OutOfBudget, Reading
from .logbook import Logbook, read_answer
from .loop_result import LoopResult
from .options import Options, read_options
from .problem import make_job, open_journal, read_cost
from .record import Request
from .search import Search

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
        H: Any,
        rho0: Qobj,
        tlist: ArrayLike,
        objectives: Objectives,
        c_ops: Any = None,
        *,
        jacobian: str = "model",
        shots: int = 10_000,
        bases: Any = None,
        bounds: Any = None,
        basis: Any = None,
        cost: Any = None,
        max_pulses: int = 2000,
        max_shots: int | None = None,
        args: Args = None,
        seed: Seed = None,
        options: Mapping[str, Any] | None = None,
    ) -> None:
        if jacobian not in ("model", "sampled"):
            raise ValueError(f"jacobian must be 'model' or 'sampled', not {jacobian!r}.")
        checked = read_options(options)
        for name in ("max_evaluations", "method", "map", "num_cpus"):
            if getattr(checked, name) != getattr(Options(), name):
                raise KeyError(
                    f"options[{name!r}] does not apply to a closed loop. See max_pulses."
                )
        tol = (options or {}).get("tol") or _DEFAULT_TOL
        terms = read_terms(H).with_collapse(c_ops)
        self._job = job = make_job(
            [terms],
            None,
            (bounds, basis),
            rho0,
            tlist,
            objectives,
            args,
            seed,
            vars(checked) | {"tol": tol},
        )
        self.plan = MeasurementPlan(job.problem.objectives._observables(), bases, shots=shots)
        self._shots = self.plan.shots * len(self.plan.bases)
        self._budget = whole_number(max_pulses, "max_pulses", 1)
        if max_shots is not None:
            self._budget = min(
                self._budget, whole_number(max_shots, "max_shots", self._shots) // self._shots
            )
        cost = read_cost(cost, job)
        with small_matrix_threads(job.model.size):
            region = job.evaluator.region()
            if obstacle := target_obstacle(job.problem, region, tol, job.evaluator.is_open):
                raise ValueError(obstacle)
            open_journal(job, cost, None, "loop", jacobian, shots, self.plan.bases)
            start, wanted = _first_pulse(job, region, jacobian == "model")
        self._learner = Learner(job, start, wanted, jacobian == "model", cost)
        self._logbook, self._course = Logbook(job.journal), self._learner.course()
        self._pending: tuple[Array, bool] | None = next(self._course)

    def ask(self) -> Array | None:
        """The pulse to measure next, shape ``(controls, K)``, or ``None`` when all is done.

        It stays the same until :meth:`tell` has taken its measurement.
        """
        job = self._job
        with small_matrix_threads(job.model.size):
            # Each turn uses up an entry of the logbook, or brings the course nearer to its end.
            while self._pending is not None:
                parameters, final = self._pending
                controls = job.space.controls(parameters)
                known = self._logbook.take(controls)
                reserve = (
                    0
                    if final or not len(self._logbook)
                    else min(self._learner.repeats, self._budget // 2)
                )
                if known is None and len(self._logbook) + reserve < self._budget:
                    return controls
                self._pending = None
                with suppress(StopIteration):
                    if known is None:
                        self._pending = self._course.throw(OutOfBudget())
                    else:
                        values, errors = job.problem.scaled(known[0]), known[1] / job.problem.scales
                        self._pending = self._course.send(Reading(parameters, values, errors**2))
        return None

    def tell(self, measured: Any) -> None:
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
        self._logbook.add(controls, *read_answer(measured, self.plan))

    def run(self, experiment: Callable[[Array, MeasurementPlan], Any]) -> "LoopResult":
        """Call ``experiment(controls, plan)`` until the end. It returns what :meth:`tell` takes.

        After an exception, a timeout or Ctrl-C, all measurements are kept: call it again.
        """
        if not callable(experiment):
            raise TypeError("experiment must be a function of (controls, plan).")
        job, bar = self._job, self._job.options.start_progress_bar(self._budget)
        job.resume_clock(0)
        job.interrupted = False
        try:
            for _ in range(self._budget):
                if job.exhausted or (controls := self.ask()) is None:
                    break
                self.tell(experiment(controls, self.plan))
                bar.update()
        except KeyboardInterrupt:
            job.interrupted = True
        bar.finished()
        result = self.result
        if not result.success:
            warn_caller(result.message)
        return result

    @property
    def result(self) -> LoopResult:
        """The best pulse so far, with all measurements."""
        ended, job, learner = self.ask() is None, self._job, self._learner
        reading, problem = learner.reading, job.problem
        errors = np.sqrt(reading.variances)
        return LoopResult(
            ended and bool(learner.succeeded),
            self._message(ended),
            job.model.edges,
            frozen(job.space.controls(reading.parameters)),
            frozen(problem.user_values(reading.values)),
            frozen(errors * problem.scales),
            problem.objectives,
            self._logbook.history(job.space.shape, len(errors)),
            {"pulses": len(self._logbook), "shots": len(self._logbook) * self._shots},
        )

    def _message(self, ended: bool) -> str:
        learner = self._learner
        if not len(self._logbook):
            return "Nothing has been measured yet. Run it to go on."
        error = np.sqrt(learner.reading.variances.max())
        source = "fresh measurements" if learner.fresh else "the measurement that picked the pulse"
        status = (
            f"by {source}, the worst value is off by {learner.miss:.2g} +/- {error:.1g} "
            "of its range."
        )
        if not ended:
            return f"Not finished ({self._job.exhausted or 'waiting'}): {status} Run it to go on."
        if learner.succeeded:
            return f"Converged: {status}"
        if 2 * error > self._job.options.tol:
            return f"The noise is too large for options['tol']: {status} Raise shots or tol."
        return (
            f"The budget is spent: {status} Raise max_pulses, or if the misses have stopped "
            "falling, improve the model or widen the basis and the bounds."
        )


def _first_pulse(job: Job, region: Region, modelled: bool) -> tuple[Array, Array]:
    """Where to start, and the scaled values to steer to."""
    problem = job.problem
    aim = region.optimum(problem.scaled_weights(problem.objectives._weights))
    if not modelled:
        return job.space.guess, aim.values
    design = job.branch("", int(job.rng.integers(2**63)), Journal())
    design.options = Options(tol=1e-6)
    search = Search(design, job.space.guess)
    record = search.run(search.pursue(Request(aim, 1e-6, local=job.evaluator.restricted)))
    if design.interrupted:
        raise KeyboardInterrupt
    return record.parameters, np.where(problem.is_target, aim.values, record.values)
