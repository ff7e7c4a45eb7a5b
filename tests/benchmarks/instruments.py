"""Filters, shapes and carriers. Every error is by an adaptive integrator on the true signal."""

from functools import partial

import numpy as np
import qutip
from scipy import signal

import qutip_pareto as qp
from tests import signals
from tests.benchmarks.harness import report, timed
from tests.signals import GHZ, X_GATE

SEEDS = 9
X = qutip.sigmax()
LIMIT = qp.Modulus(0.08 * GHZ)
CUTOFF = 0.3 * GHZ
TAIL = 2


def filtered_gate():
    """An X gate on four levels at 2 GS/s behind a Gaussian filter, and its front on that clock."""
    H = signals.transmon()
    tlist = np.linspace(0, 10, 21)
    transfer = qp.TransferFunction.gaussian(CUTOFF, tail=TAIL)

    def error(result):
        played = signals.played(result, signals.gaussian_step(CUTOFF))
        return signals.gate_error(signals.propagator(H, played, [0, result.times[-1] + TAIL]), X)

    runs = []
    for seed in range(SEEDS):
        solve = partial(qp.motcsolve, H, None, tlist, X_GATE, bounds=LIMIT, seed=seed)
        plain = timed(solve, 3)[0]
        seconds, result = timed(partial(solve, transfer=transfer), 3)
        runs.append((seconds, plain, error(result), np.hypot(*result.controls).max() / LIMIT.high))
    seconds, plain, _, _ = np.median(runs, axis=0)
    _, _, worst, peak = np.max(runs, axis=0)
    report("without the filter", plain)
    remark = f"{seconds / plain:.1f} times that, error {worst:.0e} at most, peak {peak:.6f}"
    report("with it", seconds, remark=remark)
    wanted = {"fidelity": X_GATE, "time": qp.Duration(clock=0.5)}
    arguments = {"bounds": LIMIT, "transfer": transfer, "log": True, "points": 8}
    seconds, front = timed(partial(qp.paretosolve, H, None, tlist, wanted, **arguments), 1)
    off = max(abs(1 - point.values[0] - error(point)) for point in front)
    report(
        "its front on the clock", seconds, remark=f"T = {front['time']}, values right to {off:.0e}"
    )


def shapes():
    """DRAG on four levels, its front beside a free pulse's, and a Hadamard gate from sines."""
    H = signals.transmon()
    tlist = np.linspace(0, 16, 33)
    drag = signals.drag_shape()
    seconds, result = timed(partial(qp.motcsolve, H, None, tlist, X_GATE, basis=drag), 3)
    U = signals.propagator(H, signals.shaped(result, signals.drag), [0, 16])
    remark = f"{result.stats['evaluations']} evaluations, error {signals.gate_error(U, X):.1e}"
    report("DRAG", seconds, remark=remark)
    wanted = {"fidelity": X_GATE, "time": qp.Duration(shortest=4)}
    for name, basis in {"DRAG's front": drag, "a free pulse's front": None}.items():
        arguments = {"basis": basis, "bounds": LIMIT, "log": True, "points": 6}
        seconds, front = timed(partial(qp.paretosolve, H, None, tlist, wanted, **arguments), 1)
        powers = np.log10(1 - front["fidelity"]).round(1)
        report(name, seconds, remark=f"T = {front['time'].round(2)} at 10^{powers}")
    paulis = [X, qutip.sigmay(), qutip.sigmaz()]
    H = [(0.1 * paulis[2] + X) / 2, *([op, None] for op in paulis)]
    bounds = {"heights": (-1, 1), "rates": (0, 2 * np.pi)}
    sines = qp.Shape(signals.sines, {"heights": [1, 1, 1], "rates": [1, 1, 1]}, bounds)
    gate = qutip.gates.hadamard_transform()
    arguments = H, None, np.linspace(0, np.pi, 101), qp.TargetGate(gate)
    seconds, result = timed(
        partial(qp.motcsolve, *arguments, basis=sines, options={"tol": 1e-10}), 3
    )
    U = signals.propagator(H, signals.shaped(result, signals.sines), [0, np.pi])
    remark = f"{result.stats['evaluations']} evaluations, error {signals.gate_error(U, gate):.0e}"
    report("the Hadamard gate", seconds, remark=remark)


def laboratory_frame():
    """A CNOT by cross resonance on two transmons of three levels, on carriers of 5.65 GHz."""
    H, gate = signals.cross_resonance()
    seconds, result = timed(partial(qp.motcsolve, H, None, np.linspace(0, 45, 91), gate), 1)
    error = signals.cross_resonance_error(H, gate, result)
    remark = (
        f"{result.stats['evaluations']} evaluations, error {error:.1e}, reported {result.gap:.1e}"
    )
    report("qutip_pareto", seconds, remark=remark)


def long_filtered():
    """The gate of filtered_gate behind a Bessel filter, from 100 to 10,000 samples."""
    transfer = qp.TransferFunction(signal.lti(*signal.bessel(4, CUTOFF, analog=True)), tail=TAIL)
    for samples in (100, 1000, 10_000):
        arguments = signals.transmon(), None, np.linspace(0, 10, samples + 1), X_GATE
        seconds, result = timed(
            partial(qp.motcsolve, *arguments, bounds=LIMIT, transfer=transfer), 3
        )
        remark = f"{result.stats['evaluations']} evaluations, gap {result.gap:.0e}"
        report(f"{samples} samples", seconds, remark=remark)
