"""Ensembles, loss and large systems, and how the time of a Jacobian grows."""

import time
from contextlib import suppress
from functools import partial
from itertools import pairwise
from unittest import mock

import numpy as np
import qutip

import qutip_pareto as qp
from qutip_pareto.dynamics.kernels import choice
from qutip_pareto.solver.problem.evaluation import Evaluation
from tests.benchmarks import peers
from tests.benchmarks.harness import report, timed
from tests.judge import Judge
from tests.problems import (
    broadband_inversion,
    lambda_system,
    lossy_transmons,
    random_hermitian,
)


def evaluation_seconds(repeats=5, **problem):
    """Of the values and their Jacobian, once the tables and kernels are there."""
    judge = Judge(**problem)

    def evaluate():
        return Evaluation(judge.problem, judge.map.guess).row_jacobian

    return min(timed(evaluate, 1)[0] for _ in range(repeats))


def broadband():
    """Inversion of 101 spins, from eight seeds, against phase-only GRAPE in NumPy."""
    problem = broadband_inversion()
    report("an evaluation with its Jacobian", evaluation_seconds(**problem))
    ours = [timed(partial(qp.motcsolve, **problem, seed=seed), 1) for seed in range(8)]
    solved = [(seconds, result.values[0]) for seconds, result in ours]
    peer = [timed(partial(peers.phase_only_grape, seed), 1) for seed in range(8)]
    for name, runs in (("qutip_pareto", solved), ("GRAPE", peer)):
        seconds, values = np.transpose(runs)
        remark = f"{(values >= 0.999).sum()} of 8 reach 0.9990"
        report(
            name,
            np.median(seconds),
            None if runs is solved else np.median(solved, axis=0)[0],
            remark,
        )
    peer_seconds, peer_value = np.median(peer, axis=0)
    seconds = np.median([seconds_to(peer_value, problem, seed) for seed in range(8)])
    report(f"qutip_pareto, until GRAPE's {peer_value:.4f}", seconds)
    report("GRAPE", peer_seconds, seconds)


def seconds_to(value, problem, seed):
    """Until a solve first shows a pulse with that value."""
    shown = []

    def note(values):
        shown.append((time.perf_counter(), values[0]))

    start = time.perf_counter()
    qp.motcsolve(**problem, seed=seed, options={"callback": note})
    return min((moment - start for moment, own in shown if own >= value), default=np.inf)


def lossy_jacobians():
    """A Λ system with one to four controls, and two transmons of five levels."""
    for controls in range(1, 5):
        H, tlist, c_ops, ops = lambda_system(controls)
        system = qp.ControlSystem(H, tlist, c_ops)
        report(
            f"{controls} controls",
            timed(partial(system.jacobian, ops[0], ops[2], system.guess), 21)[0],
        )
    report("two transmons", evaluation_seconds(2, **lossy_transmons()))


def lossy_gate():
    """√iSWAP on the two transmons, for at most 14 minutes."""
    seconds, result = timed(partial(qp.motcsolve, **lossy_transmons(), options={"timeout": 840}), 1)
    average = (4 * result.values[0] + 1 - result.leakage) / 5
    report("qutip_pareto", seconds, remark=f"average fidelity {average:.4f}")


def growing(levels, controls, members, lossy):
    """A problem of the growth grid, with 200 slots."""
    rng = np.random.default_rng(0)
    a = qutip.destroy(levels) / np.sqrt(levels - 1)
    hops = [
        1j**k * a ** (1 + k // 2) + a.dag() * a * (k >= 2 * levels - 2) for k in range(controls)
    ]
    ops = [(hop + hop.dag()) / 2 if lossy else random_hermitian(levels, rng) for hop in hops]
    H = [
        a.dag() * a,
        *([op, 0.5 * np.sin(np.arange(200) * (k + 1) / 9)] for k, op in enumerate(ops)),
    ]
    return {
        "H": qp.Ensemble.around(H, amplitudes=np.linspace(1, 1.1, members)) if members > 1 else H,
        "rho0": qutip.basis(levels, 0),
        "tlist": np.linspace(0, 80, 201),
        "objectives": a.dag() * a,
        "c_ops": [0.05 * a] * lossy,
    }


def margins():
    """For each kernel, its widest lead over all others in (levels, controls, members, loss)."""
    points = [
        (n, c, 1, lossy) for n in (2, 4, 8, 16, 32) for c in (1, 3) for lossy in (False, True)
    ]
    problems = {point: growing(*point) for point in [*points, (2, 2, 45, False), (4, 2, 9, True)]}
    problems["stiff"] = growing(3, 1, 1, True) | {"c_ops": [50 * qutip.destroy(3)]}
    best = {}
    for name, problem in problems.items():
        times = {}
        for kind in choice.KERNELS:
            # A kernel that does not serve leaves the problem without one.
            with mock.patch.object(choice, "KERNELS", [kind]), suppress(AttributeError, TypeError):
                times[kind.__name__] = evaluation_seconds(2, **problem)
        (winner, least), *others = sorted(times.items(), key=lambda pair: pair[1])
        if others:
            best[winner] = max(best.get(winner, (0, "")), (others[0][1] / least, str(name)))
    for kind, (margin, name) in best.items():
        print(f"  {kind:<44}{margin:.1f} times, at {name}")


def growth():
    """Steps at which a slightly larger problem takes over three times as long."""

    def seconds(levels, *others):
        return evaluation_seconds(3 if levels < 30 else 2, **growing(levels, *others))

    sizes = [2, 3, 4, 5, 6, 7, 8, 9, 11, 13, 16, 17, 20, 24, 28, 33, 40, 41, 48, 56, 64]
    counts = [1, 2, 3, 4, 6, 9, 13, 20, 30, 45, 68, 100, 150, 200]
    lines = [[(n, c, 1) for n in sizes] for c in (1, 3)]
    lines += [[(n, c, 1) for c in range(1, 7)] for n in (2, 4, 8, 16, 32)]
    lines += [[(n, 2, m) for m in counts] for n in (2, 4, 8)]
    steps = 0
    for lossy in (False, True):
        for line in lines:
            times = [seconds(*point, lossy) for point in line]
            steps += len(line) - 1
            for (small, before), (large, after) in pairwise(zip(line, times, strict=True)):
                if after > 3 * before:
                    name = f"{'open' if lossy else 'closed'} {small} to {large}"
                    report(name, after, remark=f"{after / before:.1f} times")
    print(f"  Those are of {steps} steps in (levels, controls, members).")
