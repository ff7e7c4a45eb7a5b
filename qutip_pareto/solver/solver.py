"""The class behind ``motcsolve`` and ``paretosolve``."""

from collections.abc import Mapping
from dataclasses import asdict
from typing import Any

from numpy.typing import ArrayLike
from qutip import Qobj

from .._checks import Seed, random_generator, whole_number
from .._threads import small_matrix_threads
from .._warnings import warn_caller
from ..dynamics import ControlSystem
from ..dynamics.terms import read_terms
from ..kinematics.scaling import ScaledProblem
from ..objectives.collection import Objectives, read_objectives
from .front import ParetoFront
from .job import Job
from .options import read_options
from .result import MOTCResult
from .runs import PulseRun, solve_front


class MOTCSolver:
    """Multiobservable tracking control for one Hamiltonian.

    Parameters
    ----------
    H : list
        ``[H0, [H1, guess1], ...]``, as for :class:`ControlSystem`.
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

    def __init__(self, H: Any, *, options: Mapping[str, Any] | None = None) -> None:
        self._terms = read_terms(H)
        self.options = options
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
        progress_bar : {"", "text", "enhanced", "tqdm", "html"}, default: ""
            As in QuTiP. It counts a front's points, or the digits gained on one pulse.
        progress_kwargs : dict, default: {"chunk_size": 10}
            Passed to the progress bar.
        """
        return self._options

    @options.setter
    def options(self, options: Mapping[str, Any] | None) -> None:
        self._options = asdict(read_options(options))

    def run(
        self, rho0: Qobj, tlist: ArrayLike, objectives: Objectives, *, seed: Seed = None
    ) -> MOTCResult:
        """Find one pulse. See :func:`motcsolve`."""
        with self._threads():
            run = PulseRun(self._job(rho0, tlist, objectives, seed), rho0.copy())
            result = run.finish()
        if not result.success:
            warn_caller(result.message)
        return result

    def run_front(
        self,
        rho0: Qobj,
        tlist: ArrayLike,
        objectives: Objectives,
        *,
        points: int = 20,
        weights: Any = None,
        seed: Seed = None,
    ) -> ParetoFront:
        """Find pulses along the Pareto front. See :func:`paretosolve`."""
        with self._threads():
            job = self._job(rho0, tlist, objectives, seed)
            front = solve_front(job, rho0.copy(), points, weights)
        if not front.success:
            warn_caller(front.message)
        return front

    def start(
        self, rho0: Qobj, tlist: ArrayLike, objectives: Objectives, *, seed: Seed = None
    ) -> None:
        """Evaluate the guess, ready for :meth:`step`. The arguments are those of :meth:`run`."""
        with self._threads():
            self._run = PulseRun(self._job(rho0, tlist, objectives, seed), rho0.copy())

    def step(self, steps: int = 1) -> MOTCResult:
        """Take up to ``steps`` steps of one evaluation each, and return the best pulse so far.

        Stepping to the end gives the pulse of :meth:`run`.
        """
        steps = whole_number(steps, "steps", 0)
        if self._run is None:
            raise RuntimeError("There is nothing to step. Call start(rho0, tlist, objectives).")
        with self._threads():
            result = self._run.advance(steps)
        if self._run.finished and not result.success:
            warn_caller(result.message)
        return result

    def _job(self, rho0: Qobj, tlist: ArrayLike, objectives: Objectives, seed: Seed) -> Job:
        options, rng = read_options(self._options), random_generator(seed)
        system = ControlSystem(self._terms, tlist, seed=rng)
        state = system._read_state(rho0)
        problem = ScaledProblem(read_objectives(objectives, self._terms.dims, "H"), [state])
        return Job(system, problem, options, rng)

    def _threads(self) -> Any:
        return small_matrix_threads(self._terms.dims.shape[0])
