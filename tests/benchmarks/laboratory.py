"""Problems with bounds, loss and ensembles, against SciPy on our own kernel."""

from functools import partial

import numpy as np
import qutip

import qutip_pareto as qp
from tests.benchmarks.harness import report, timed
from tests.judge import Judge
from tests.problems import fourier_transform, ladder, rydberg, swap02


def against_lbfgsb(problems):
    """Medians over some problems. The peer runs until it gains no more, or for 3,000 steps."""
    ours, peers, means = [], [], []
    for problem in problems:
        seconds, result = timed(partial(qp.motcsolve, **problem), 1)
        assert result.success
        judge = Judge(**problem)
        limit = judge.weights @ judge.problem.limit.region.optimum(judge.weights).values
        ours.append(
            (seconds, result.stats["evaluations"], limit - judge.weights @ judge.values_of(result))
        )
        seconds, end = timed(partial(judge.lbfgsb, judge.map.guess, maxiter=3000), 1)
        peers.append((seconds, judge.evaluations, limit - judge.weights @ end.values))
        means.append(result.values.mean())
    print(f"  Our objectives have a mean value of {np.median(means):.6f}.")
    for name, runs in (("qutip_pareto", ours), ("L-BFGS-B", peers)):
        seconds, count, gap = np.median(runs, axis=0)
        remark = f"{count:.0f} evaluations (at most {np.max(runs, axis=0)[1]:.0f}), gap {gap:.2e}"
        report(name, seconds, None if runs is ours else np.median(ours, axis=0)[0], remark)


def bounded_sum():
    """(x + n)/2 on the ladder within ±0.15 and ±0.3, from five guesses."""
    for bound in (0.15, 0.3):
        against_lbfgsb(
            {"H": H, "rho0": rho0, "tlist": tlist, "objectives": named, "bounds": (-bound, bound)}
            for H, rho0, tlist, named in (ladder(seed=seed) for seed in range(1, 6))
        )


def bounded_front():
    """20 points of x against n within ±0.15, whole and stopped at 400 evaluations."""
    _, rho0, tlist, named = ladder()
    problem = {
        "H": qp.models.ladder().hamiltonian(),
        "rho0": rho0,
        "tlist": tlist,
        "bounds": (-0.15, 0.15),
    }
    for most in (None, 400):
        options = {"max_evaluations": most}
        seconds, front = timed(
            partial(qp.paretosolve, **problem, objectives=named, options=options), 1
        )
        _report_front("qutip_pareto", seconds, front.stats["evaluations"], front.values)
    judge, ends = Judge(**problem, objectives=named), []

    def sweep():
        start = judge.map.guess
        for share in np.linspace(0.01, 0.99, 20):
            judge.weights = np.array([share, 1 - share])
            start = judge.lbfgsb(start, maxiter=1000).parameters
            ends.append(judge.map.chain.samples(start).controls)

    seconds, system = timed(sweep, 1)[0], qp.ControlSystem(problem["H"], tlist)
    values = np.array([system.jacobian(rho0, list(named.values()), pulse)[0] for pulse in ends])
    _report_front("L-BFGS-B on weighted sums", seconds, judge.evaluations, values)


def _report_front(name, seconds, evaluations, values):
    span = f"x from {values[:, 0].min():.3f} to {values[:, 0].max():.3f}"
    best = f"best (x + n)/2 {values.mean(axis=1).max():.5f}"
    report(name, seconds, remark=f"{evaluations} evaluations, {len(values)} points, {span}, {best}")


def fluence_front():
    """10 points of n against the fluence, for three seeds."""
    _, rho0, tlist, named = ladder()
    H, objectives = qp.models.ladder().hamiltonian(), [named["n"], qp.Fluence()]
    for seed in range(3):
        seconds, front = timed(
            partial(qp.paretosolve, H, rho0, tlist, objectives, points=10, seed=seed), 1
        )
        report(
            "qutip_pareto",
            seconds,
            remark=f"{front.stats['evaluations']} evaluations, {len(front)} points",
        )


def bounded_basis():
    """SWAP02 in B-splines, without bounds and with them."""
    for slots in (2000, 20_000):
        free = timed(partial(qp.motcsolve, **swap02(slots, None)), 3)[0]
        seconds, result = timed(partial(qp.motcsolve, **swap02(slots)), 1)
        report(f"{slots} slots, free", free)
        report(
            f"{slots} slots, bounded", seconds, free, f"{result.stats['evaluations']} evaluations"
        )
    judge = Judge(**swap02(2000))
    seconds, values = timed(partial(judge.slsqp, judge.map.guess, judge.weights), 1)
    report("2000 slots, SLSQP", seconds, remark=f"{judge.evaluations} evaluations, {values}")


def trapped_gate():
    """A Fourier transform on two spins within ±5, for 20 seeds."""
    against_lbfgsb(fourier_transform() | {"seed": seed} for seed in range(20))


def transmon_gates():
    """An X gate on four levels within ±0.3, with loss and then for nine members, for five seeds."""
    a = qutip.destroy(4)
    n, H = (
        a.dag() * a,
        [-0.6 * a.dag() ** 2 * a**2, [a + a.dag(), None], [1j * (a.dag() - a), None]],
    )
    members = qp.Ensemble.around(H, amplitudes=[0.97, 1, 1.03], shifts=[-0.01 * n, None, 0.01 * n])
    gate = {"rho0": None, "objectives": qp.TargetGate(qutip.sigmax(), [0, 1])}
    gate |= {"tlist": np.linspace(0, 25, 101), "bounds": (-0.3, 0.3)}
    for system in ({"H": H, "c_ops": [0.01 * a, 0.01 * n]}, {"H": members}):
        against_lbfgsb(gate | system | {"seed": seed} for seed in range(5))


def rydberg_gate():
    """The least time of a Rydberg CZ at an infidelity of 1e-6 for ten seeds."""
    arguments, cz = rydberg()
    wanted = [qp.AtLeast(cz, 1 - 1e-6), qp.Duration()]
    runs = [
        timed(partial(qp.motcsolve, **arguments, objectives=wanted, seed=s), 1) for s in range(10)
    ]
    seconds, durations = np.transpose([(seconds, result.times[-1]) for seconds, result in runs])
    report(
        "the least time", np.median(seconds), remark=f"{min(durations):.4f} to {max(durations):.4f}"
    )
