"""A laboratory's own devices: a shaper, a calibrated gate, a sweep and a fit."""

from functools import partial

import numpy as np
from scipy.optimize import minimize

import qutip_pareto as qp
from tests import molecules, problems, records, signals
from tests.benchmarks.harness import report, timed

SEEDS = range(5)


def _yields_and_gradients(system, waves, phases):
    """By the midpoint rule on the slots, with one eigendecomposition for each."""
    drift, raising, width = system
    field = waves @ np.exp(1j * phases)
    drive = field[:, None, None] * raising
    levels, axes = np.linalg.eigh(drift + drive + drive.conj().swapaxes(1, 2))
    steps = axes * np.exp(-1j * width * levels)[:, None] @ axes.conj().swapaxes(1, 2)
    frames = np.concatenate([np.eye(4)[None], steps])
    for shift in 2 ** np.arange(len(steps).bit_length()):
        frames[shift:] = frames[shift:] @ frames[:-shift]
    amplitude = frames[-1, 3, 0]
    kets = np.einsum("kai,ka->ki", axes.conj(), frames[:-1, :, 0])
    bras = np.einsum("ka,kai->ki", frames[1:].conj() @ frames[-1, 3], axes)
    sums, gaps = levels[:, :, None] + levels[:, None], levels[:, :, None] - levels[:, None]
    divided = -1j * width * np.exp(-0.5j * width * sums) * np.sinc(width * gaps / 2 / np.pi)
    inner = amplitude.conjugate() * bras[:, :, None] * divided * kets[:, None]
    by_matrix = axes.conj() @ inner @ axes.swapaxes(1, 2)
    by_field = ((by_matrix + by_matrix.conj().swapaxes(1, 2)) * raising).sum(axis=(1, 2))
    return abs(amplitude) ** 2, 2 * (by_field @ waves * 1j * np.exp(1j * phases)).real


def _by_weighted_sums(shaper, tlist):
    """Eight runs of L-BFGS-B with 200 evaluations each, from the middle of the front outward."""
    middles = (tlist[1:] + tlist[:-1] - tlist[-1]) / 2
    waves = shaper.amplitude * np.exp(-1j * np.outer(middles, shaper.omega))
    each = map(molecules.molecule, (0, 1))
    systems = [(H[0].full(), np.tril(H[1][0].full()), tlist[1]) for H in each]

    def loss(phases, weights):
        found = [_yields_and_gradients(system, waves, phases) for system in systems]
        return tuple(weights @ np.array(part) for part in zip(*found, strict=True))

    angles = np.linspace(0.05, np.pi / 2 - 0.05, 8)
    found = {3: np.random.default_rng(0).uniform(-1, 1, len(shaper.omega))}
    for index, source in [(4, 3), (5, 4), (6, 5), (7, 6), (3, 4), (2, 3), (1, 2), (0, 1)]:
        weights = np.array([np.cos(angles[index]), -np.sin(angles[index])])
        limit = {"maxfun": 200}
        found[index] = minimize(loss, found[source], weights, "L-BFGS-B", True, options=limit).x
    return max(-loss(phases, np.array([1, -1]))[0] for phases in found.values())


def shaper_front():
    """Two molecules, told apart by a phase-only shaper of 128 pixels, on 1024 slots."""
    shaper, tlist = molecules.laser()
    seconds, difference = timed(partial(_by_weighted_sums, shaper, tlist), 1)
    report("L-BFGS-B in NumPy", seconds, remark=f"best difference {difference:.3f}")
    pair = qp.Ensemble([molecules.molecule(0), molecules.molecule(1)])
    for slots in (1024, 256):
        problem = pair, molecules.GROUND, molecules.laser(slots=slots)[1], molecules.YIELDS
        for seed in SEEDS:
            solve = partial(qp.paretosolve, *problem, basis=shaper, points=8, seed=seed)
            seconds, front = timed(solve, 1)
            remark = f"best difference {np.diff(front.values).max():.3f}"
            report(f"{slots} slots, seed {seed}", seconds, remark=remark)


def calibrated_gate():
    """The shortest Rydberg CZ that is robust to the amplitude at one Z angle (known: 14.32)."""
    problem, free = problems.rydberg(T=20)
    gate = qp.TargetGate(free.U, free.subspace, up_to=free.up_to, calibrated=True)
    wanted = [qp.AtLeast(gate, 1), qp.AtMost(qp.Sensitivity(control=[0, 1]), 0)]
    for seed in SEEDS:
        solve = partial(qp.motcsolve, **problem, objectives=wanted, cost=qp.Duration(), seed=seed)
        seconds, result = timed(solve, 1)
        errors = 1 - result.evaluate(qp.Ensemble.around(problem["H"], amplitudes=[0.99, 1.01]))
        remark = f"T = {result.times[-1]:.3f}, and 1% costs {errors[:, 0].max():.1e}"
        report(f"seed {seed}", seconds, remark=remark)


def angle_sweep():
    """Ry(θ) on a transmon at 12 angles, beside 12 independent solves."""

    def problem(angle):
        gate = qp.TargetGate((-0.5j * angle * problems.Y).expm(), [0, 1])
        return {
            "H": signals.transmon(3),
            "rho0": None,
            "tlist": np.arange(21.0),
            "objectives": gate,
        }

    angles = np.linspace(0.25, np.pi, 12)
    ours, family = timed(lambda: qp.sweep(problem, angles), 5)
    report("sweep", ours, remark=f"interpolation error {family.interpolation_error:.0e}")
    report("single solves", timed(lambda: [qp.motcsolve(**problem(a)) for a in angles], 5)[0], ours)


def flux_fit():
    """The coupling and the detuning of two transmons, from 200 records of 1,000 shots."""
    measured = records.flux_records(records.flux_device(**records.FLUX_TRUTH)["H"], seed=0)
    seconds, fit = timed(
        partial(qp.fit_model, records.flux_device, records.FLUX_GUESS, measured), 1
    )
    misses = [(fit.parameters[k] - own) / fit.errors[k] for k, own in records.FLUX_TRUTH.items()]
    report("fit", seconds, remark=f"off by {np.round(misses, 1)} standard errors")
