"""Noise with a spectrum, an NMR state, drifts with decay, and a function of the state."""

import warnings
from functools import partial

import numpy as np
import qutip

import qutip_pareto as qp
from tests import physics
from tests.benchmarks.harness import report, timed
from tests.judge import Judge
from tests.problems import DRIVE, X, Z


def solved(name, arguments, remark, **further):
    seconds, result = timed(partial(qp.motcsolve, **arguments, **further), 1)
    effort = f"{result.stats['evaluations']} evaluations, success {result.success}"
    report(name, seconds, remark=f"{remark(result)}, {effort}")
    return result


def flicker_noise():
    """An exact X gate under 1/f noise, and a qubit's front of that noise, time and fluence."""
    arguments, noise = physics.flicker_qubit()
    arguments["objectives"] = [qp.Target(qp.TargetGate(X), 1), noise]
    for seed in range(3):
        solved(
            f"seed {seed}",
            arguments,
            lambda r: f"{r.values[1]:.3e} at a gate error of {1 - r.values[0]:.0e}",
            seed=seed,
        )
    wanted = {
        "gate": qp.AtLeast(qp.TargetGate(X), 1 - 1e-6),
        "noise": qp.Noise(Z / 2, spectrum=lambda w: 1e-4 / w, omega=np.geomspace(1e-3, 30, 100)),
        "time": qp.Duration(),
        "fluence": qp.Fluence(),
    }
    solve = partial(qp.paretosolve, DRIVE, None, np.linspace(0, 16, 25), wanted, points=12)
    seconds, front = timed(partial(solve, bounds=qp.Modulus(1), log=["noise"]), 1)
    extent = f"noise from {front['noise'].min():.1e} to {front['noise'].max():.1e}"
    remark = f"{len(front)} points, {extent}, {front.stats['evaluations']} evaluations"
    report("the front", seconds, remark=f"{remark}, success {front.success}")


def nmr_transfer():
    """From Iz on H to Iz on F in 15 members, as a share of the unitary bound of 2."""
    solved("qutip_pareto", physics.fluorine_transfer(), lambda r: f"{r.values[0] / 2:.6f}")


def decay():
    """A Λ system and a Rydberg CZ whose drifts decay, and what an evaluation costs."""
    solved("Λ system", physics.decaying_lambda(), lambda r: f"{r.values[0]:.5f}")
    solved("CZ", physics.decaying_rydberg(), lambda r: f"error {1 - r.values[0]:.4e}")
    times = []
    for rate in (0, 1e-4):
        judge = Judge(**physics.decaying_rydberg(rate))
        times.append(timed(partial(_evaluation, judge), 200)[0])
    report("an evaluation without decay", times[0])
    report("with it", times[1], remark=f"{times[1] / times[0]:.2f} times that")


def _evaluation(judge):
    judge._evaluate.cache_clear()
    return judge.at(judge.map.guess).row_jacobian


def functional_front():
    """A qutrit's front of two observables, with one of them written as a function of the state."""
    model = qp.models.transmon(anharmonicity=-1.0, detuning=1.0)
    n, x = model.observables["n"], model.controls[0]
    forms = {
        "the operator": x,
        "a function": qp.Functional(partial(qutip.expect, x)),
        "with its gradient": qp.Functional(lambda ket: (qutip.expect(x, ket), 2 * x @ ket)),
    }
    arguments = model.hamiltonian(), qutip.basis(3, 0), np.linspace(0, 10, 31)
    for bounds in ((-0.15, 0.15), None):
        for name, form in forms.items():
            solve = partial(qp.paretosolve, *arguments, [n, form], points=10, bounds=bounds)
            with warnings.catch_warnings(action="ignore"):
                seconds, front = timed(solve, 1)
            remark = f"{front.stats['evaluations']} evaluations, success {front.success}"
            report(f"{name}, bounds {bounds}", seconds, remark=remark)
