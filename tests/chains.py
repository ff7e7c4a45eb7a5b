"""A chain of Rydberg atoms, and its GHZ state. Times are in microseconds."""

import numpy as np
import qutip
from scipy import sparse

import qutip_pareto as qp

TAU = 2 * np.pi
DRIVE, DETUNING = 5 * TAU, 15 * TAU


def rydberg_chain(atoms=10, slots=40, strengths=None):
    """The arguments of a solve from a ramp. The atoms feel the drive with these ``strengths``."""
    levels = np.arange(2**atoms)
    excited = (levels[:, None] >> np.arange(atoms)) & 1
    distances = np.subtract.outer(np.arange(atoms), np.arange(atoms)).astype(float)
    couplings = np.tril(24 / np.where(distances, distances, np.inf) ** 6)
    shifts = np.zeros(atoms)
    shifts[[0, -1, 3, -4]] = 6, 6, 1.5, 1.5
    energies = TAU * (((excited @ couplings) * excited).sum(axis=1) + excited @ shifts)
    strengths = np.ones(atoms) if strengths is None else strengths
    flips = sum(
        sparse.csr_matrix((np.full(len(levels), own / 2), (levels, levels ^ (1 << k))))
        for k, own in enumerate(strengths)
    )
    pattern = sum(4**k for k in range(atoms // 2))
    ghz = qutip.Qobj(np.isin(levels, [pattern, 2 * pattern]) / np.sqrt(2))
    middles = (np.arange(slots) + 0.5) / slots
    return {
        "H": [
            qutip.qdiags(energies, 0),
            [qutip.Qobj(flips), DRIVE * np.sin(np.pi * middles)],
            [qutip.qdiags(-1.0 * excited.sum(axis=1), 0), DETUNING * np.linspace(-0.8, 0.8, slots)],
        ],
        "rho0": qutip.basis(len(levels), 0),
        "tlist": np.linspace(0, 1.1, slots + 1),
        "objectives": qp.TargetState(ghz),
        "bounds": [(0, DRIVE), (-DETUNING, DETUNING)],
    }
