"""The values of a given pulse."""

from __future__ import annotations

from ..core.checks import random_generator
from ..core.coefficients import Args, read_args
from ..core.threads import small_matrix_threads
from ..dynamics.controls.transfer import Transfer
from ..dynamics.ensemble import Ensemble, members_of
from ..dynamics.members import InitialStates
from ..dynamics.terms import Collapse, Hamiltonian
from ..objectives.collection import Objectives
from ..pulses import Pulse
from .earlier import read_pulse, statics_of
from .grids import last_of, resolved
from .options import Options
from .problem.diagnosis import Diagnosis
from .problem.problem import Problem
from .problem.request import Request
from .problem.subproblem import Constraints, Subproblem
from .results.base import PulseResult
from .results.build import make_result, warn_of_remarks
from .results.pulse import MOTCResult
from .results.rescoring import warn_of_unresolved
from .runtime.context import RunContext
from .search import Search


def evaluate(
    H: Hamiltonian | Ensemble,
    rho0: InitialStates,
    pulse: Pulse | PulseResult,
    objectives: Objectives,
    c_ops: Collapse = None,
    *,
    transfer: Transfer = None,
    args: Args = None,
) -> MOTCResult:
    """Score a pulse as it is, such as the one that a laboratory plays today.

    Nothing is searched, cut or projected. The result replays, plots, saves and verifies like that
    of a solve, and serves as the ``start`` of one.

    Parameters
    ----------
    H, rho0, objectives, c_ops, transfer, args
        As for :func:`motcsolve`. The guesses in ``H`` are not used, and a :class:`Duration` is the
        pulse's own.
    pulse : Pulse or result
        The samples, with a row for each control of ``H``. Its times take the place of ``tlist``. A
        result also brings the values of its :func:`static` terms.

    Returns
    -------
    MOTCResult
        Its ``success`` says only whether every constraint holds.

    Examples
    --------
    >>> import qutip
    >>> square = Pulse([0, 3], [1.0])
    >>> evaluate([[qutip.sigmax() / 2, None]], qutip.basis(2, 0), square, qutip.sigmaz()).values
    array([-0.9899925])
    """
    first, *others = (
        terms.with_static_guesses(statics_of(pulse)) for terms in members_of(H, c_ops)
    )
    pulse = read_pulse(pulse, "pulse", len(first.controls))
    options = Options()
    with small_matrix_threads(first.dims.shape[0]):
        request = Request(
            [first.with_guesses(pulse.controls), *others],
            rho0,
            pulse.times,
            objectives,
            options,
            ensemble=H if isinstance(H, Ensemble) else None,
            transfer=transfer,
            args=read_args(args),
            frees_duration=False,
        )
        rng = random_generator(None)
        problem = Problem.posed(request, rng)
        run = RunContext.of(problem, options, rng)
        weights = problem.objectives._weights
        optimum = problem.limit.region.optimum(problem.scaling.scaled_weights(weights))
        subproblem = Subproblem(Constraints.given(problem), optimum.weights)
        solution = Search(run, subproblem, None, problem.region.guess).solution()
        solution = last_of(resolved(run, solution, None))
        run = run.on(problem.on(solution.grid))
        standing = Diagnosis(run.test).standing(optimum, solution)
        verdict = (
            run.test.is_feasible(solution.values),
            f"The pulse was evaluated as it is: {standing}.",
        )
        result = make_result(run, optimum, weights, solution, verdict)
        warn_of_unresolved(result._simulation, request)
    warn_of_remarks([result])
    return result
