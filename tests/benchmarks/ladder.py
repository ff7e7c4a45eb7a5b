"""The reference problems on the 11-level ladder."""

from dataclasses import replace
from functools import partial
from operator import mul

import numpy as np
import qutip

import qutip_pareto as qp
from tests.benchmarks import peers
from tests.benchmarks.harness import in_turns, report, report_gains, timed
from tests.problems import (
    exact_limit,
    forty_projectors,
    forty_targets,
    ladder,
    replayed_values,
    three_commuting,
)


def jacobian():
    """Values and Jacobian of 40 observables"""
    H, rho0, tlist, _ = ladder()
    system, ops = qp.ControlSystem(H, tlist), forty_projectors()
    pulse, (size, slots) = system.guess, (11, 1024)
    (ours, (values, slopes)), (peer, _) = in_turns(
        lambda: system.jacobian(rho0, ops, pulse), peers.qtrl_gradient(H, tlist, pulse), 31, 11
    )
    error = np.abs(values - replayed_values(H, rho0, tlist, ops, pulse)).max()
    report("qutip_pareto, 40 gradients", ours, remark=f"within {error:.0e} of expm")
    report("qutip-qtrl, 1 gradient", peer, ours)
    seconds, slope = timed(partial(peers.jax_gradient(H, rho0, tlist, ops[0]), pulse[0]), 9)
    report(
        "JAX, 1 gradient", seconds, ours, f"within {np.abs(slope - slopes[0, 0]).max():.0e} of ours"
    )

    # Per slot: 2½ complex products, two reads of the table, and 40 real dot products.
    terms = len(next(iter(system._equation.exponentials._tables.values())).propagators)
    flops = slots * (20 * size**3 + 2 * terms * 4 * size**2 + 40 * 2 * size**2)
    square = np.ones((512, 512), complex)
    rate = 8 * 512**3 / timed(lambda: square @ square, 9)[0]
    arithmetic = flops / rate
    report(
        f"its arithmetic at zgemm's {rate / 1e9:.0f} Gflop/s",
        arithmetic,
        remark=f"ours is {ours / arithmetic:.1f} x that",
    )


def transfer():
    """Level 0 to level 10, to an error of 1e-8"""
    H, _, tlist, _ = ladder()
    start, end = qutip.basis(11, 0), qutip.basis(11, 10)

    def remark(pulse, evaluations):
        error = 1 - replayed_values(H, start, tlist, [end.proj()], pulse)[0]
        return f"{evaluations} evaluations, error {error:.0e}"

    (ours, result), (seconds, found) = in_turns(
        lambda: qp.motcsolve(H, start, tlist, qp.TargetState(end)),
        # Its error is 1 − |overlap|, half of ours.
        lambda: peers.qtrl_solve(H, start, end, tlist, [H[1][1]], fid_err_targ=5e-9),
        rounds=5,
        repeats=9,
    )
    report("qutip_pareto", ours, remark=remark(result.controls, result.stats["evaluations"]))
    report("qutip-qtrl", seconds, ours, remark(*found))
    report_gains((ours, result.stats["evaluations"]), (seconds, found[1]))


def targets():
    """40 targets, to 1e-8"""
    H, rho0, tlist, _ = ladder()
    wanted, system = forty_targets(rho0), qp.ControlSystem(H, tlist)
    goal = np.array([target.value for target in wanted])

    def loss(pulse):
        values, slopes = system.jacobian(rho0, wanted, pulse)
        return np.sum((values - goal) ** 2), 2 * (values - goal) @ slopes[:, 0]

    def remark(pulse, evaluations):
        miss = np.abs(replayed_values(H, rho0, tlist, wanted, pulse) - goal).max()
        return f"{evaluations} evaluations, miss {miss:.0e}"

    ours, result = timed(lambda: qp.motcsolve(H, rho0, tlist, wanted), 5)
    report("qutip_pareto", ours, remark=remark(result.controls, result.stats["evaluations"]))
    seconds, (pulse, count) = timed(lambda: peers.lbfgs(loss, H[1][1], 1e-16), 1)
    report("L-BFGS on our kernel", seconds, ours, remark([pulse], count))


def weighted_lbfgs(H, rho0, tlist, ops, rows, goal):
    """From point to point, as our own front goes. Returns the pulses and all evaluations."""
    system, pulses, total = qp.ControlSystem(H, tlist), [H[1][1]], 0
    for weights in rows:
        limit, op = exact_limit(rho0, ops, weights), sum(map(mul, weights, ops))

        def loss(pulse, limit=limit, op=op):
            values, slopes = system.jacobian(rho0, op, pulse)
            return limit - values[0], -slopes.ravel()

        pulse, count = peers.lbfgs(loss, pulses[-1], goal)
        pulses, total = [*pulses, pulse], total + count
    return [[pulse] for pulse in pulses[1:]], total


def against_weighted_lbfgs(problem, goal, solve):
    """``solve`` gives our points. They are timed before and after the peer's long run."""
    H, rho0, tlist, ops = problem
    before, points = timed(solve, 7)
    rows, pulses = [point.weights for point in points], [point.controls for point in points]
    evaluations = sum(point.stats["evaluations"] for point in points)

    def remark(pulses, evaluations):
        reached = [replayed_values(H, rho0, tlist, ops, pulse) for pulse in pulses]
        gaps = [exact_limit(rho0, ops, w) - w @ v for w, v in zip(rows, reached, strict=True)]
        return f"{evaluations} evaluations, worst gap {max(gaps):.0e}"

    peer, found = timed(lambda: weighted_lbfgs(*problem, rows, goal), 1)
    seconds = (before + timed(solve, 7)[0]) / 2
    report("qutip_pareto", seconds, remark=remark(pulses, evaluations))
    report("weighted L-BFGS on our kernel", peer, seconds, remark(*found))
    report_gains((seconds, evaluations), (peer, found[1]))


def front():
    """The front of x and n, 20 points, to a gap of 1e-6"""
    H, rho0, tlist, named = ladder()
    solve = partial(qp.paretosolve, H, rho0, tlist, named, options={"tol": 1e-6})
    against_weighted_lbfgs((H, rho0, tlist, list(named.values())), 1e-6, solve)


def short_front():
    """The same front at T = 400"""
    H, rho0, tlist, named = ladder(T=400)
    system, reference = qp.ControlSystem(H, tlist), qp.ParetoObjective(named).values(rho0)
    whole = qp.kinematic_front(rho0, named, 1000).hypervolume(reference)
    ours, found = timed(lambda: qp.paretosolve(H, rho0, tlist, named), 3)
    share = found.hypervolume(reference) / whole
    report(
        "qutip_pareto",
        ours,
        remark=f"{found.stats['evaluations']} evaluations, {share:.0%} of the hypervolume",
    )
    phases = np.outer(0.1 * np.arange(1, 21) / 2, tlist[:-1])
    waves = np.vstack([np.sin(phases), np.cos(phases)])

    def values_of(amplitudes):
        U = system.propagator(amplitudes @ waves)
        return np.array(qutip.expect(list(named.values()), U @ rho0 @ U.dag()))

    seconds, values = timed(lambda: peers.nsga2(values_of, 40, 1.0, 20_000), 1)
    share = replace(found, values=values).hypervolume(reference) / whole
    report(
        "NSGA-II, 40 amplitudes, on our kernel", seconds, ours, f"20000 evaluations, {share:.0%}"
    )


def weighted_sum():
    """Three commuting observables with weights 0.7, 0.2 and 0.1, at T = 400, to 1e-8"""
    H, rho0, tlist, _ = ladder(T=400)
    ops = three_commuting()
    wanted = list(map(qp.Maximize, ops, (0.7, 0.2, 0.1)))
    against_weighted_lbfgs(
        (H, rho0, tlist, ops), 1e-8, lambda: [qp.motcsolve(H, rho0, tlist, wanted)]
    )
