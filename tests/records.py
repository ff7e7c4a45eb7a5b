"""Devices with unknown parameters, and simulated records of them, in ns and rad/ns."""

import numpy as np
import qutip
from scipy.linalg import expm

import qutip_pareto as qp
from tests.gates import GHZ, flux_shift

FLUX_GUESS = {"coupling": 0.015 * GHZ, "detuning": 0.8 * GHZ}
FLUX_TRUTH = {"coupling": 1.03 * 0.015 * GHZ, "detuning": 0.802 * GHZ}


def transmon(anharmonicity, detuning, scale):
    drift, *drives = qp.models.transmon(3, anharmonicity=anharmonicity).hamiltonian()
    return {"H": [drift + detuning * qutip.num(3), *([scale * op, None] for op, _ in drives)]}


def transmon_records(H, seed, count, slots):
    """Populations after random pulses of these lengths, each measured to 0.004."""
    rng = np.random.default_rng(seed)
    records = []
    for index in range(count):
        samples = 0.5 * rng.normal(size=(2, slots[index % len(slots)]))
        ket = np.eye(3)[0]
        for x, y in samples.T:
            ket = expm(-1j * (H[0] + x * H[1][0] + y * H[2][0]).full()) @ ket
        level = rng.integers(3)
        value = abs(ket[level]) ** 2 + 0.004 * rng.normal()
        pulse = qp.Pulse(np.arange(samples.shape[1] + 1), samples)
        records.append((pulse, qutip.basis(3, 0), qutip.fock_dm(3, level), value, 0.004))
    return records


def rabi(detuning, drive, duration):
    """⟨Z⟩ of a driven qubit that began at +1."""
    rate = np.hypot(detuning, drive)
    return 1 - 2 * (drive / rate * np.sin(rate * duration / 2)) ** 2


def flux_device(coupling, detuning):
    a, b = qutip.destroy(3) & qutip.qeye(3), qutip.qeye(3) & qutip.destroy(3)
    drift = detuning * a.dag() * a + coupling * (a.dag() * b + b.dag() * a)
    for mode in (a, b):
        drift += -0.25 * GHZ / 2 * mode.dag() * mode.dag() * mode * mode
    return {"H": [drift, [0 * drift, 0.18734], qp.tied(a.dag() * a, flux_shift)]}


def flux_records(H, seed, count=200, shots=1000):
    """A chevron: the population of |11⟩ after square pulses near the resonance with |20⟩."""
    rng = np.random.default_rng(seed)
    both = qutip.basis([3, 3], [1, 1])
    records = []
    for _ in range(count):
        flux = 0.18734 + 0.004 * rng.uniform(-1, 1)
        slots = 4 * rng.integers(2, 26)
        U = expm(-1j * slots * (H[0] + flux_shift([flux]) * H[2].op).full())
        hits = rng.binomial(shots, min(abs(U[4, 4]) ** 2, 1))
        share = (hits + 1) / (shots + 2)
        pulse = qp.Pulse(np.arange(slots + 1), np.full(slots, flux))
        records.append(
            (pulse, both, both.proj(), hits / shots, np.sqrt(share * (1 - share) / shots))
        )
    return records
