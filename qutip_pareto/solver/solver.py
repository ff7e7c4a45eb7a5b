"""The class behind ``motcsolve`` and ``paretosolve``."""

import copy
from collections.abc import Mapping
from typing import Any

from numpy.typing import ArrayLike

from ..core.checks import Seed, whole_number
from ..core.coefficients import Args, read_args
from ..core.state import unstacked
from ..core.threads import small_matrix_threads
from ..core.warnings import warn_caller
from ..dynamics.ensemble import Ensemble, members_of
from ..kinematics.plan import read_choice
from ..objectives.collection import Objectives
from .front import ParetoFront
from .front_run import FrontRun
from .job import Job
from .options import read_options
from .problem import make_job, open_journal, read_cost, read_priority
from .result import MOTCResult
from .runs import PulseRun
from .track import read_track


class MOTCSolver:
    """Multiobservable tracking control for one Hamiltonian.

    Parameters
    ----------
    H, c_ops, bounds, basis, args
        As for :func:`motcsolve`.
    options : dict, optional
        See :attr:`options`.

    Examples
    --------
    >>> import numpy as np, qutip
    >>> solver = MOTCSolver([qutip.sigmaz(), [qutip.sigmax(), None]])
    >>> solver.start(qutip.basis(2, 0), np.linspace(0, 10, 51), qutip.sigmay())
    >>> solver.step().success
    False
    >>> solver.step(50).success
    True
    """

    # Solvers that were pickled in format 1 have none.
    _args: Mapping[str, Any] = {}

    def __init__(
        self,
        H: Any,
        c_ops: Any = None,
        *,
        bounds: Any = None,
        basis: Any = None,
        args: Args = None,
        options: Mapping[str, Any] | None = None,
    ) -> None:
        self._members = [terms.with_collapse(c_ops) for terms in members_of(H)]
        self._ensemble = H if isinstance(H, Ensemble) else None
        self._limits = copy.deepcopy((bounds, basis))
        self._args, self.options = read_args(args), options
        self._run: PulseRun | None = None

    @property
    def options(self) -> dict[str, Any]:
        """The options, as a dict. A change applies from the next ``run`` or ``start``.

        tol : float, default: 1e-8
            The largest gap and the largest miss of a target, as shares of the ranges.
        max_evaluations : int, optional
            The most propagations, for a front in all. The guess is evaluated in any case.
        timeout : float, optional
            The seconds after which no further step is started.
        method : {"motc", "steepest"}, default: "motc"
            ``"steepest"`` is the paper's baseline: steepest ascent on the weighted sum or, if
            there are only constraints, on the squared distance from them.
        store_controls : bool, default: False
            Keep the pulse of every step in ``history["controls"]``.
        checkpoint : path, optional
            A file that is written as the run goes. The same call resumes from it.
        map : {"serial", "parallel", "loky", "mpi"} or Executor, default: "serial"
            Where stretches of a front, fresh starts and slow members of an ensemble run. With
            ``max_evaluations``, all work is serial.
        num_cpus : int, optional
            The workers of QuTiP's maps. The default is one for each core.
        progress_bar : {"", "text", "enhanced", "tqdm", "html"}, default: ""
            As in QuTiP. It counts a front's points, or the digits gained on one pulse.
        progress_kwargs : dict, default: {"chunk_size": 10}
            Passed to the progress bar.
        """
        return self._options

    @options.setter
    def options(self, options: Mapping[str, Any] | None) -> None:
        self._options = dict(vars(read_options(options)))

    def run(
        self,
        rho0: Any,
        tlist: ArrayLike,
        objectives: Objectives,
        *,
        track: Any = None,
        cost: Any = None,
        priority: Any = None,
        args: Args = None,
        seed: Seed = None,
    ) -> MOTCResult:
        """Find one pulse. See :func:`motcsolve`."""
        with self._threads():
            result = self._begin(
                rho0, tlist, objectives, track, cost, priority, args, seed
            ).finish()
        if not result.success:
            warn_caller(result.message)
        return result

    def run_front(
        self,
        rho0: Any,
        tlist: ArrayLike,
        objectives: Objectives,
        *,
        points: int = 20,
        weights: Any = None,
        cost: Any = None,
        args: Args = None,
        seed: Seed = None,
    ) -> ParetoFront:
        """Find pulses along the Pareto front. See :func:`paretosolve`."""
        with self._threads():
            job = self._job(rho0, tlist, objectives, args, seed)
            choice, cost = read_choice(job.problem, points, weights), read_cost(cost, job)
            if job.options.method == "steepest" and weights is None:
                raise ValueError(
                    "options['method'] = 'steepest' follows weighted sums. Pass weights=."
                )
            run = FrontRun(job, _copied(rho0), *choice)
            open_journal(job, cost, None, "front", *choice)
            front = run.solve(cost)
        if not front.success:
            warn_caller(front.message)
        return front

    def start(
        self,
        rho0: Any,
        tlist: ArrayLike,
        objectives: Objectives,
        *,
        track: Any = None,
        cost: Any = None,
        priority: Any = None,
        args: Args = None,
        seed: Seed = None,
    ) -> None:
        """Evaluate the guess, ready for :meth:`step`. The arguments are those of :meth:`run`."""
        with self._threads():
            self._run = self._begin(rho0, tlist, objectives, track, cost, priority, args, seed)

    def step(self, steps: int = 1) -> MOTCResult:
        """Take up to ``steps`` steps, and return the best pulse so far.

        A direct step takes one evaluation. Stepping to the end gives the pulse of :meth:`run`.
        """
        steps = whole_number(steps, "steps", 0)
        if self._run is None:
            raise RuntimeError("There is nothing to step. Call start(rho0, tlist, objectives).")
        with self._threads():
            result = self._run.advance(steps)
        if self._run.finished and not result.success:
            warn_caller(result.message)
        return result

    def _begin(
        self,
        rho0: Any,
        tlist: ArrayLike,
        objectives: Objectives,
        track: Any,
        cost: Any,
        priority: Any,
        args: Args,
        seed: Seed,
    ) -> PulseRun:
        job = self._job(rho0, tlist, objectives, args, seed)
        track, cost = read_track(track, job), read_cost(cost, job)
        priority = read_priority(priority, job.problem.objectives)
        if job.options.method == "steepest" and (track or priority):
            raise ValueError("options['method'] = 'steepest' takes no track and no priority.")
        open_journal(job, cost, track, "pulse", priority)
        return PulseRun(job, _copied(rho0), track, cost, priority)

    def _job(
        self, rho0: Any, tlist: ArrayLike, objectives: Objectives, args: Args, seed: Seed
    ) -> Job:
        return make_job(
            self._members,
            self._ensemble,
            self._limits,
            rho0,
            tlist,
            objectives,
            {**self._args} | read_args(args),
            seed,
            self._options,
        )

    def _threads(self) -> Any:
        return small_matrix_threads(self._members[0].dims.shape[0])


def _copied(rho0: Any) -> Any:
    if isinstance(rho0, list | tuple):
        return tuple(unstacked(state).copy() for state in rho0)
    return None if rho0 is None else unstacked(rho0).copy()
