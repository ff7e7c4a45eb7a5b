"""Fronts of two-qubit gates with loss, and optima in NMR that a single start misses."""

import warnings
from functools import partial

import numpy as np

import qutip_pareto as qp
from tests import gates, physics
from tests.benchmarks.harness import report, timed

SEEDS = range(5)


def _error_within(front, duration):
    return 1 - front.values[front.values[:, 0] < duration + 1e-9, 1].max(initial=0)


def coupler_front():
    """A CZ on a tunable coupler with loss, on ticks from 16 to 30 ns, beside the known records."""
    for all_levels in (False, True):
        H, gate, c_ops = gates.coupler_cz(all_levels=all_levels)
        problem = H, None, np.arange(31.0), [qp.Duration(16, clock=1), gate], c_ops
        for seed in SEEDS:
            solve = partial(
                qp.paretosolve, *problem, bounds=gates.COUPLER_BOUNDS, log=True, seed=seed
            )
            seconds, front = timed(solve, 1)
            ratios = [_error_within(front, T) / own for T, own in gates.COUPLER_RECORDS.items()]
            remark = (
                f"{max(ratios[:6]):.2f} times the records below 22 ns, {max(ratios[6:]):.2f} above"
            )
            report(f"{H[0].shape[0]} levels, seed {seed}", seconds, remark=remark)


def flux_front():
    """A CZ by flux on ticks from 15 to 32 ns, beside a loop of single solves without loss."""
    H, gate, c_ops = gates.flux_cz()
    ticks = range(15, 33)

    def loop():
        with warnings.catch_warnings(action="ignore"):
            grids = (np.arange(T + 1.0) for T in ticks)
            return [qp.motcsolve(H, None, grid, gate, bounds=(0, 0.25)) for grid in grids]

    seconds, results = timed(loop, 1)
    report("the loop", seconds)
    wanted = [qp.Duration(15, clock=1), gate]
    for name, losses in {"without loss": [], "with loss": c_ops}.items():
        errors = np.array([1 - own.evaluate(c_ops=losses)[0] for own in results]).clip(1e-6)
        for seed in SEEDS:
            problem = gates.flux_cz(None)[0], None, np.arange(33.0), wanted, losses
            seconds, front = timed(
                partial(qp.paretosolve, *problem, bounds=(0, 0.25), log=True, seed=seed), 1
            )
            ratios = np.array([_error_within(front, T) for T in ticks]) / errors
            report(
                f"{name}, seed {seed}",
                seconds,
                remark=f"{ratios[errors < 0.1].max():.2f} times the loop's errors",
            )


def filtered_front():
    """A transmon's time, fidelity and peak leakage, with loss, a filter, a clock and splines."""
    for seed in SEEDS:
        seconds, front = timed(partial(qp.paretosolve, **gates.transmon_front(), seed=seed), 1)
        report(f"seed {seed}", seconds, remark=f"coverage error {front.coverage_error:.3f}")


def nmr_optima():
    """Khaneja's ROPE, and the shortest inversion of 31 spins."""
    for name, problem in {
        "ROPE": physics.rope(),
        "inversion": physics.shortest_inversion(),
    }.items():
        for seed in SEEDS:
            seconds, result = timed(partial(qp.motcsolve, **problem, seed=seed), 1)
            report(f"{name}, seed {seed}", seconds, remark=f"{result.values[-1]:.4f}")
