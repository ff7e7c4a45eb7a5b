"""Chains of atoms and of spins, on the Chebyshev kernel."""

import time
import warnings

import numpy as np

import qutip_pareto as qp
from tests.benchmarks.harness import report
from tests.benchmarks.kernels import evaluation_seconds
from tests.benchmarks.scale import apart, outcome
from tests.chains import rydberg_chain
from tests.judge import Judge
from tests.problems import spin_chain

EVALUATIONS = 300


def until(fidelity, problem):
    """The seconds, and the result of a solve that is stopped there."""
    options = {"callback": lambda values: values[0] >= fidelity}
    start = time.perf_counter()
    with warnings.catch_warnings(action="ignore"):
        result = qp.motcsolve(**problem, options=options)
    return time.perf_counter() - start, result


def ghz_chain():
    """A GHZ state on a chain of Rydberg atoms, from a ramp."""
    report("ten atoms: a gradient", evaluation_seconds(**rydberg_chain()))
    uneven = rydberg_chain(strengths=np.linspace(0.9, 1.1, 10))
    report("with unequal drives", evaluation_seconds(**uneven))
    for atoms in (10, 12):
        seconds, result = until(0.99, rydberg_chain(atoms))
        remark = f"{result.values[0]:.4f} after {result.stats['evaluations']} evaluations"
        report(f"{atoms} atoms, to 0.99", seconds, remark=remark)


def large_maxima():
    """The evaluations until the best value that L-BFGS-B has on our kernel after so many."""
    H, ket, tlist, ops = spin_chain(8, 100)
    spins = {"H": H, "rho0": ket, "tlist": tlist, "objectives": qp.Minimize(ops[0] + ops[1])}
    problems = {"ten atoms": rydberg_chain(), "eight spins": spins}
    problems["eight spins within bounds"] = spins | {"bounds": (-1.5, 1.5)}
    for name, problem in problems.items():
        judge = Judge(**problem)
        with warnings.catch_warnings(action="ignore"):
            history = qp.motcsolve(**problem, options={"max_evaluations": 2 * EVALUATIONS}).history
        ours = judge.scaling.scaled(history["values"])[:, 0]
        pairs = []
        for most in (EVALUATIONS // 10, EVALUATIONS // 3, EVALUATIONS):
            before = judge.evaluations
            reached = judge.lbfgsb(judge.map.guess, maxfun=most, maxcor=40).values[0]
            needed = history["evaluations"][ours >= reached - 1e-8]
            pairs.append(
                f"{needed[0] if len(needed) else 'never'} for {judge.evaluations - before}"
            )
        print(f"  {name:<44}{', '.join(pairs)}")


def three_steps(spins):
    return outcome(qp.motcsolve(*spin_chain(spins, 100, T=5), options={"max_evaluations": 4}))


def many_spins():
    """Three steps towards a maximum, with 100 slots."""
    for spins in (14, 18):
        apart(f"{spins} spins", three_steps, spins)
