"""Named solves, by the public names alone, so that any release can run them.

As a script, it answers each line of JSON with the arguments of ``measured`` by another.
"""

import json
import sys
import time
import warnings
from functools import partial

import numpy as np
import qutip

import qutip_pareto as qp
from tests import problems
from tests.benchmarks import front_problems, small_problems

LARGE = {
    "four qubits": small_problems.four_qubits,
    "three qubits in splines": small_problems.three_qubits_in_splines,
    "500 spins": small_problems.bebop,
    "broadband": problems.broadband_inversion,
}


def on_ladder(**arguments):
    H, rho0, tlist, named = problems.ladder()
    return {"H": H, "rho0": rho0, "tlist": tlist, "objectives": named} | arguments


def forty_targets(**arguments):
    return on_ladder(objectives=problems.forty_targets(on_ladder()["rho0"]), **arguments)


def transmon_gate(robust):
    a = qutip.destroy(4)
    n = a.dag() * a
    H = [-0.6 * a.dag() ** 2 * a**2, [a + a.dag(), None], [1j * (a.dag() - a), None]]
    gate = {
        "rho0": None,
        "tlist": np.linspace(0, 25, 101),
        "objectives": qp.TargetGate(qutip.sigmax(), [0, 1]),
        "bounds": (-0.3, 0.3),
    }
    if not robust:
        return gate | {"H": H, "c_ops": [0.01 * a, 0.01 * n]}
    shifts = [-0.01 * n, None, 0.01 * n]
    return gate | {"H": qp.Ensemble.around(H, amplitudes=[0.97, 1, 1.03], shifts=shifts)}


def too_short():
    """Without bounds, the amplitude runs away."""
    H, rho0, tlist, _ = problems.ladder(T=100)
    return {"H": H, "rho0": rho0, "tlist": tlist, "objectives": problems.forty_targets(rho0)}


def rydberg_front():
    arguments, cz = problems.rydberg()
    return arguments | {"objectives": [cz, qp.Duration(shortest=3)], "points": 12}


def ladder_front(**arguments):
    return on_ladder(H=qp.models.ladder().hamiltonian(), points=20) | arguments


def fluence_front():
    return ladder_front(objectives=[on_ladder()["objectives"]["n"], qp.Fluence()], points=10)


OTHERS = {
    "forty targets": forty_targets,
    "forty targets, least fluence": partial(forty_targets, cost=qp.Fluence()),
    "a sum within 0.15": partial(on_ladder, bounds=(-0.15, 0.15)),
    "a sum within 0.3": partial(on_ladder, bounds=(-0.3, 0.3)),
    "a bounded basis": partial(problems.swap02, 2000),
    "a trapped gate": problems.fourier_transform,
    "a lossy transmon": partial(transmon_gate, robust=False),
    "a robust transmon": partial(transmon_gate, robust=True),
    "too short a time": too_short,
    "an exact front": ladder_front,
    "a bounded front": partial(ladder_front, bounds=(-0.15, 0.15)),
    "a front against the fluence": fluence_front,
    "a front against the duration": rydberg_front,
}
HARD_FRONTS = {"a peak": front_problems.peak, "a worst case": front_problems.worst_case}
SMALL = {name: partial(dict, arguments) for name, arguments in small_problems.SMALL.items()}


def measured(name, seed, **options):
    """The seconds, the evaluations, success, and a figure of which less is better."""
    arguments = (SMALL | LARGE | OTHERS | HARD_FRONTS)[name]()
    solve = qp.paretosolve if "points" in arguments else qp.motcsolve
    start = time.process_time()
    with warnings.catch_warnings(action="ignore"):
        result = solve(**arguments, seed=seed, options=options)
    seconds = time.process_time() - start
    return seconds, result.stats["evaluations"], result.success, _figure(result, arguments)


def _figure(result, arguments):
    """A cost, or the gap. For a front, the share of its box that the points do not dominate."""
    if "points" in arguments:
        signs = [
            -1 if isinstance(o, qp.Cost | qp.Duration | qp.Peak) else 1 for o in result.objectives
        ]
        best, worst = (signs * end(signs * result.values, axis=0) for end in (np.max, np.min))
        return float(1 - result.hypervolume(worst) / (abs(np.prod(best - worst)) or 1))
    cost = arguments.get("cost")
    if isinstance(cost, qp.Duration):
        return float(result.times[-1])
    return float(result.gap if cost is None else cost(result.controls, result.times))


if __name__ == "__main__":
    for line in sys.stdin:
        print(json.dumps(measured(**json.loads(line))), flush=True)
