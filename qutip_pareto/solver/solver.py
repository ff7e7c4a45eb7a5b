"""The class behind ``motcsolve`` and ``paretosolve``."""

from __future__ import annotations

import copy
import time
from collections.abc import Hashable, Mapping, Sequence
from contextlib import AbstractContextManager
from functools import cached_property
from typing import Any

from numpy.typing import ArrayLike

from ..core.arrays import Array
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
from ..dynamics.members import InitialStates
from ..dynamics.resolution import warn_if_unresolved
from ..dynamics.terms import Collapse, Hamiltonian
from ..kinematics.fronts.exact_front import WeightRows, read_choice, require_trade
from ..kinematics.fronts.wishes import Log, Within, read_window
from ..objectives.collection import Objectives
from .arguments import read_priority, resumed
from .earlier import Start
from .fronts.run import FrontRun
from .methods.tracks import TrackLike, read_track, track_digest
from .options import read_options
from .problem.problem import Problem
from .problem.request import CostLike, Request
from .pulse_run import PulseRun
from .results.build import warn_of_remarks
from .results.front import ParetoFront
from .results.pulse import MOTCResult
from .results.rescoring import warn_of_unresolved
from .runtime.checkpoint import tlist_to_resume
from .runtime.context import RunContext
from .runtime.fingerprint import generic_controls
from .scoring import Scorer


class MOTCSolver:
    """Multiobservable tracking control for one Hamiltonian.

    Parameters
    ----------
    H, c_ops, bounds, basis, transfer, args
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
    _args: Args = None
    # Nor have those from before format 4 one of these.
    _transfer: Transfer = None

    def __init__(
        self,
        H: Hamiltonian | Ensemble,
        c_ops: Collapse = None,
        *,
        bounds: Bounds = None,
        basis: Basis | Shape | Shaper = None,
        transfer: Transfer = None,
        args: Args = None,
        options: Mapping[str, Any] | None = None,
    ) -> None:
        self._members = members_of(H, c_ops)
        self._ensemble = H if isinstance(H, Ensemble) else None
        self._limits = copy.deepcopy((bounds, basis))
        self._transfer = copy.copy(transfer)
        self._args = read_args(args)
        self.options = options
        self._run: PulseRun | None = None

    @property
    def options(self) -> dict[str, Any]:
        """The options, as a dict. A change applies from the next ``run`` or ``start``.

        tol : float, default: 1e-8
            The largest gap, and the largest distance from a target, as fractions of the ranges. At
            a local optimum, it is about how much small changes could still gain, down to 1e-6.
        max_evaluations : int, optional
            The most propagations, for a front in all. The guess is evaluated in any case.
        timeout : float, optional
            The seconds after which no further step is started. A problem whose single step would
            take far longer than that, and over some seconds, is refused.
        starts : int, optional
            How many starts to try where the limit is not reached: the guess, and random ones. By
            default, more are tried only while they are cheap and disagree. For a front of one
            fidelity against the duration, each start beyond the first is a round of eight.
        substeps : int, optional
            The steps of propagation in each slot, for a continuous signal: that of a
            :class:`Shape`, a :class:`TransferFunction` or a ``QobjEvo``. By default there are as
            many as ``tol`` needs. If you set too few, a warning says how far off the values are.
        method : {"motc", "steepest"}, default: "motc"
            ``"steepest"`` is the paper's baseline: steepest ascent on the weighted sum or, if
            there are only constraints, on the squared distance from them.
        store_controls : bool, default: False
            Keep the pulse of every step in ``history["controls"]``.
        callback : callable, optional
            ``callback(values)`` is called after each step, with the values of the best pulse so
            far in the objectives' own units. For a front, they are those of the point in hand. A
            true answer stops the run, as ``max_evaluations`` does.
        checkpoint : path, optional
            A file that is written as the run goes. The same call resumes from it.
        map : {"serial", "parallel", "loky", "mpi"} or Executor, default: "serial"
            Where stretches of a front, fresh starts and slow members of an ensemble run. With
            ``max_evaluations`` or ``callback``, all work is serial.
        num_cpus : int, optional
            The workers of QuTiP's maps. The default is one for each core.
        progress_bar : {"", "text", "enhanced", "tqdm", "html"}, default: ""
            As in QuTiP. It follows a front's searches, or the progress on one pulse.
        progress_kwargs : dict, default: {"chunk_size": 10}
            Passed to the progress bar.
        """
        return self._options

    @options.setter
    def options(self, options: Mapping[str, Any] | None) -> None:
        self._options = dict(vars(read_options(options)))

    def run(
        self,
        rho0: InitialStates,
        tlist: ArrayLike,
        objectives: Objectives,
        *,
        track: TrackLike = None,
        cost: CostLike = None,
        priority: Sequence[Hashable] | None = None,
        start: Start = None,
        args: Args = None,
        seed: Seed = None,
    ) -> MOTCResult:
        """Find one pulse.

        Parameters
        ----------
        rho0, tlist, objectives, track, cost, priority, start, args, seed
            As for :func:`motcsolve`.

        Returns
        -------
        MOTCResult
        """
        with self._threads():
            request = self._request(rho0, tlist, objectives, cost, args)
            result = self._begin(request, track, priority, start, seed).finish()
            warn_of_unresolved(result._simulation, request)
        warn_of_remarks([result])
        if not result.success:
            warn_caller(result.message)
        return result

    def run_front(
        self,
        rho0: InitialStates,
        tlist: ArrayLike,
        objectives: Objectives,
        *,
        points: int = 20,
        weights: WeightRows = None,
        within: Within = None,
        log: Log = False,
        cost: CostLike = None,
        start: Start = None,
        args: Args = None,
        seed: Seed = None,
    ) -> ParetoFront:
        """Find pulses along the Pareto front.

        Parameters
        ----------
        rho0, tlist, objectives, points, weights, within, log, cost, start, args, seed
            As for :func:`paretosolve`.

        Returns
        -------
        ParetoFront
        """
        with self._threads():
            request = self._request(rho0, tlist, objectives, cost, args)
            run = self._context(request, seed, is_front=True)
            require_trade(run.problem.scaling)
            choice = read_choice(run.problem.scaling, points, weights)
            if run.options.method == "steepest" and weights is None:
                raise ValueError(
                    "options['method'] = 'steepest' follows weighted sums. Pass weights=."
                )
            window = read_window(run.problem.scaling, within, log)
            if weights is not None and not window.is_whole:
                raise ValueError(
                    "within and log say where to spread points, but weights fixes each of them. "
                    "Pass points= instead, or add constraints to the objectives."
                )
            # Earlier checkpoints have no window in their fingerprint.
            asked = [*choice, *[window.content()] * (not window.is_whole)]
            front = FrontRun(resumed(run, start, None, "front", *asked), *choice, window).solve()
            warn_of_unresolved(front[0]._simulation, request)
        warn_of_remarks(front)
        if not front.success:
            warn_caller(front.message)
        return front

    def start(
        self,
        rho0: InitialStates,
        tlist: ArrayLike,
        objectives: Objectives,
        *,
        track: TrackLike = None,
        cost: CostLike = None,
        priority: Sequence[Hashable] | None = None,
        start: Start = None,
        args: Args = None,
        seed: Seed = None,
    ) -> None:
        """Evaluate the guess, ready for :meth:`step`.

        Parameters
        ----------
        rho0, tlist, objectives, track, cost, priority, start, args, seed
            As for :func:`motcsolve`.
        """
        with self._threads():
            request = self._request(rho0, tlist, objectives, cost, args)
            self._run = self._begin(request, track, priority, start, seed)
        edges, members = request.on_slots(None)
        for terms in members:
            warn_if_unresolved(terms, edges, request.args)

    def step(self, steps: int = 1) -> MOTCResult:
        """Go on with the search that :meth:`start` began.

        A direct step takes one evaluation. Stepping to the end gives the pulse of :meth:`run`.

        Parameters
        ----------
        steps : int, default: 1
            The most to take.

        Returns
        -------
        MOTCResult
            The best pulse so far.
        """
        steps = whole_number(steps, "steps", 0)
        if self._run is None:
            raise RuntimeError("There is nothing to step. Call start(rho0, tlist, objectives).")
        with self._threads():
            result = self._run.advance(steps)
        if self._run.finished:
            warn_of_remarks([result])
            if not result.success:
                warn_caller(result.message)
        return result

    def _request(
        self,
        rho0: InitialStates,
        tlist: ArrayLike,
        objectives: Objectives,
        cost: CostLike = None,
        args: Args = None,
    ) -> Request:
        bounds, basis = self._limits
        options = read_options(self._options)
        return Request(
            self._members,
            rho0,
            tlist_to_resume(options.checkpoint, tlist),
            objectives,
            options,
            ensemble=self._ensemble,
            bounds=bounds,
            basis=basis,
            transfer=self._transfer,
            cost=cost,
            args=read_args(self._args) | read_args(args),
            built=self._built,
        )

    def _scorer(self, rho0: InitialStates, times: Array, objectives: Objectives) -> Scorer:
        args = read_args(self._args)
        return Scorer(self._members, rho0, times, objectives, self._transfer, args, self._built)

    @cached_property
    def _built(self) -> dict[Any, Any]:
        """The model of the last run, which the next one on the same ``tlist`` takes over."""
        return {}

    def __getstate__(self) -> dict[str, Any]:
        return {name: own for name, own in vars(self).items() if name != "_built"}

    def _begin(
        self,
        request: Request,
        track: TrackLike,
        priority: Sequence[Hashable] | None,
        start: Start,
        seed: Seed,
    ) -> PulseRun:
        run = self._context(request, seed, is_front=False)
        path = read_track(track, run.problem)
        order = read_priority(priority, run.problem.objectives)
        if run.options.method == "steepest" and (path or order):
            raise ValueError("options['method'] = 'steepest' takes no track and no priority.")
        along = path and track_digest(path, generic_controls(run.problem))
        return PulseRun(resumed(run, start, along, "pulse", order), order, path)

    def _context(self, request: Request, seed: Seed, is_front: bool) -> RunContext:
        rng = random_generator(seed)
        run = RunContext.of(Problem.posed(request, rng), request.options, rng, is_front)
        run.budget.resume_clock(time.monotonic() - request.started)
        return run

    def _threads(self) -> AbstractContextManager[None]:
        return small_matrix_threads(self._members[0].dims.shape[0])
