"""Fronts of a laboratory's size, against a page of NumPy and against an earlier release."""

from functools import partial

import numpy as np
from pymoo.indicators.hv import HV

import qutip_pareto as qp
from tests.benchmarks import baselines, front_problems, solves
from tests.benchmarks.harness import report, timed
from tests.benchmarks.search import against_earlier

SEEDS = 15


def solved(arguments, **further):
    return timed(partial(qp.paretosolve, **arguments | further), 1)


def hypervolume(shares):
    return HV(np.ones(3))(shares[(shares < 1).all(axis=1)].clip(0))


def transmon_front():
    """A gate's time, infidelity and leakage in a window, against boxes with SLSQP."""
    arguments = front_problems.transmon_in_window()
    solved(arguments, points=2)
    ours = []
    peers = []
    for seed in range(SEEDS):
        seconds, front = solved(arguments, seed=seed)
        volume = hypervolume(front_problems.shares_of_transmon_window(front.values))
        ours.append((seconds, front.stats["evaluations"], volume, len(front)))
        peers.append(timed(partial(baselines.TransmonBoxes().front, 20), 1))
    seconds, count, volume, _ = np.median(ours, axis=0)
    _, _, least, points = np.min(ours, axis=0)
    remark = (
        f"{count:.0f} evaluations, {points:.0f} points, hypervolume {volume:.3f} ({least:.3f}+)"
    )
    report("qutip_pareto", seconds, remark=remark)
    peer = np.median([own for own, _ in peers])
    report("boxes with SLSQP", peer, seconds, f"hypervolume {hypervolume(peers[0][1]):.3f}")
    seconds, front = solved(front_problems.transmon_with_fluence())
    remark = f"{len(front)} points, coverage error {front.coverage_error:.2f}"
    report("with the fluence as a fourth axis", seconds, remark=remark)


def rydberg_front():
    """A CZ gate's fidelity against its time, and a scan over the same times by L-BFGS-B."""
    arguments = front_problems.rydberg()
    solved(arguments, points=2)
    runs = []
    for seed in range(SEEDS):
        seconds, front = solved(arguments, seed=seed)
        peer, errors = timed(partial(baselines.rydberg_scan, front["time"][::-1], seed), 1)
        lead = front["fidelity"][::-1] - (1 - errors)
        runs.append((seconds, front.stats["evaluations"], peer, lead.max(), lead.min()))
    seconds, count, peer, ahead, behind = np.median(runs, axis=0)
    report("qutip_pareto", seconds, remark=f"{count:.0f} evaluations")
    report(
        "a scan by L-BFGS-B", peer, seconds, f"our fidelities lead by {behind:.0e} to {ahead:.0e}"
    )
    seconds, front = solved(arguments, log=True)
    powers = np.log10(1 - front["fidelity"]).round(2)
    report("with log=True", seconds, remark=f"{front.stats['evaluations']} evaluations, {powers}")


def hard_fronts():
    """A peak, and the worst of nine spins. The earlier release gets a minute for each."""
    against_earlier(solves.HARD_FRONTS, 1, timeout=60)


def zooming():
    """The ladder's bounded front, and the same again with that front as its start."""
    arguments = solves.OTHERS["a bounded front"]()
    front = None
    for name in ("from the guess", "from itself"):
        seconds, front = solved(arguments, start=front)
        report(name, seconds, remark=f"{front.stats['evaluations']} evaluations")
