"""Several controls and loss, end to end beside qutip-qtrl from equal guesses."""

from functools import partial
from operator import mul

import numpy as np
import qutip
from scipy.linalg import expm

import qutip_pareto as qp
from tests.benchmarks import peers
from tests.benchmarks.harness import in_turns, report, report_gains
from tests.problems import expm_propagator

SEEDS = 5


def compare(model, tlist, ours, peer, error):
    """Medians over several guesses. A solver gives its pulse and its count."""
    guesses = [qp.ControlSystem(model.hamiltonian(), tlist, seed=s).guess for s in range(SEEDS)]
    turns = [in_turns(partial(ours, guess), partial(peer, guess), 3, 5) for guess in guesses]
    found = []
    for name, runs in zip(("qutip_pareto", "qutip-qtrl"), zip(*turns, strict=True), strict=True):
        seconds, count = np.median([(run[0], run[1][1]) for run in runs], axis=0)
        remark = (
            f"{count:.0f} evaluations, error {np.median([error(run[1][0]) for run in runs]):.3g}"
        )
        report(name, seconds, found[0][0] if found else None, remark)
        found.append((seconds, count))
    report_gains(*found)


def gate(model, tlist, U, levels):
    """The peer acts on the subspace's columns, so that both solve the same problem."""
    inputs = np.eye(model.drift.shape[0])[:, :levels]
    flat = [qutip.Qobj(op.full()) for op in (model.drift, *model.controls)]

    def ours(guess):
        result = qp.motcsolve(
            model.hamiltonian(*guess), None, tlist, qp.TargetGate(U, range(levels))
        )
        return result.controls, result.stats["evaluations"]

    def peer(guess):
        ends = qutip.Qobj(inputs), qutip.Qobj(inputs @ U.full())
        return peers.qtrl_solve(
            [flat[0], *([op, 0] for op in flat[1:])], *ends, tlist, guess, fid_err_targ=5e-9
        )

    def error(pulse):
        made = expm_propagator(model.drift, model.controls, pulse, tlist)[:levels, :levels]
        return 1 - abs(np.vdot(U.full(), made) / levels) ** 2

    compare(model, tlist, ours, peer, error)


def transmon():
    """An X gate on a three-level transmon: two controls, 200 slots, to 1e-8"""
    gate(qp.models.transmon(), np.linspace(0, 20, 201), qutip.sigmax(), 2)


def cnot():
    """A CNOT on two spins: four controls, 100 slots, to 1e-8"""
    gate(qp.models.spin_pair(), np.linspace(0, 1, 101), qutip.gates.cnot(), 4)


def lossy():
    """A lossy qutrit taken to a mixed state: two controls, 100 slots, to 1e-8"""
    model, tlist, c_ops = qp.models.transmon(), np.linspace(0, 10, 101), [0.1 * qutip.destroy(3)]
    start = qutip.fock_dm(3, 0)
    drift, *drives = (
        qutip.liouvillian(model.drift, c_ops),
        *map(qutip.liouvillian, model.controls),
    )

    def final(pulse):
        vector = qutip.operator_to_vector(start).full()
        for column in np.transpose(pulse):
            vector = expm(tlist[1] * (drift + sum(map(mul, column, drives))).full()) @ vector
        return qutip.Qobj(vector.reshape(3, 3).T)

    wanted = final(qp.ControlSystem(model.hamiltonian(), tlist, seed=99).guess)
    targets = [qp.Target(op, qutip.expect(op, wanted).real) for op in qp.mub_observables(3)]

    def ours(guess):
        result = qp.motcsolve(
            model.hamiltonian(*guess), start, tlist, targets, c_ops, options={"tol": 1e-4}
        )
        return result.controls, result.stats["evaluations"]

    def peer(guess):
        ends = map(qutip.operator_to_vector, (start, wanted))
        settings = {
            "dyn_type": "GEN_MAT",
            "fid_params": {"scale_factor": 1.0},
            "fid_err_targ": 1e-8,
        }
        return peers.qtrl_solve(
            [drift, *([op, 0] for op in drives)], *ends, tlist, guess, **settings
        )

    compare(model, tlist, ours, peer, lambda pulse: (final(pulse) - wanted).norm("fro") ** 2)
