"""Published problems with noise, NMR states and decay, as the arguments of a solve."""

from itertools import product

import numpy as np
import qutip

import qutip_pareto as qp
from tests.problems import X, Z

FLICKER = {"spectrum": lambda w: 1e-3 / w, "omega": 2 * np.pi * np.geomspace(1e-3, 50, 200)}


def exchange(controls):
    return np.exp(controls[0])


def flicker_qubit(guess=0.0):
    """qopt's X gate on a qubit with an exponential drive and 1/f noise, and the noise."""
    arguments = {
        "H": [Z, [0 * X, guess], qp.tied(X / 2, exchange)],
        "rho0": None,
        "tlist": np.linspace(0, 10, 51),
        "bounds": (-5, 2),
    }
    return arguments, qp.Noise(qp.tied(Z / 2, exchange), **FLICKER)


def fluorine_transfer(slots=100):
    """Spinach's transfer of z magnetisation along H-C-F, with the time in seconds."""
    x, y, z = (
        [qutip.expand_operator(qutip.jmat(0.5, axis), [2] * 3, k) for k in range(3)]
        for axis in "xyz"
    )
    drift = 2 * np.pi * (140 * z[0] @ z[1] - 160 * z[1] @ z[2])
    H = [drift, *([op, None] for pair in zip(x, y, strict=True) for op in pair)]
    shifts = [2 * np.pi * offset * z[0] for offset in np.linspace(-1e3, 1e3, 5)]
    return {
        "H": qp.Ensemble.around(H, amplitudes=[0.8, 0.9, 1], shifts=shifts),
        "rho0": z[0],
        "tlist": np.linspace(0, 0.01, slots + 1),
        "objectives": z[2],
    }


def decaying_lambda(slots=499):
    """krotov's Λ system, whose middle level decays. The phase of the last level counts."""
    levels = [qutip.basis(3, k) for k in range(3)]
    hops = [-levels[0] @ levels[1].dag() / 2, -levels[1] @ levels[2].dag() / 2]
    drives = [phase * hop + (phase * hop).dag() for hop in hops for phase in (1, 1j)]
    return {
        "H": [qutip.qdiags([-0.5, -0.5j, -0.5], 0), *([op, None] for op in drives)],
        "rho0": levels[0],
        "tlist": np.linspace(0, 5, slots + 1),
        "objectives": qp.TargetState(levels[2], keep_phase=True),
        "bounds": [qp.Modulus(5), qp.Modulus(5, controls=[2, 3])],
    }


def decaying_rydberg(rate=1e-4, slots=99):
    """A CZ on two atoms under perfect blockade, on all levels but rr. Each r decays at a rate."""
    states = [pair for pair in product("01r", repeat=2) if pair != ("r", "r")]
    raising = np.zeros((len(states),) * 2)
    for (row, upper), (column, lower) in product(enumerate(states), repeat=2):
        changes = [(a, b) for a, b in zip(lower, upper, strict=True) if a != b]
        raising[row, column] = 0.5 * (changes == [("1", "r")])
    up = qutip.Qobj(raising)
    decay = qutip.qdiags([rate * pair.count("r") for pair in states], 0)
    subspace = [k for k, pair in enumerate(states) if "r" not in pair]
    ones = qutip.qdiags([0, 1, 1, 2], 0)
    return {
        "H": [-0.5j * decay, [up + up.dag(), None], [1j * (up - up.dag()), None]],
        "rho0": None,
        "tlist": np.linspace(0, 10, slots + 1),
        "objectives": qp.TargetGate(qutip.qdiags([1, 1, 1, -1], 0), subspace, up_to=[ones]),
        "bounds": qp.Modulus(1),
    }


def rope(xi=0.25):
    """Khaneja's ROPE, from Iz to 2IzSz. For a long T it tends to √(1 + ξ²) − ξ."""
    one = qutip.qeye(2)
    Ix, Iy, Iz = (op / 2 & one for op in (X, qutip.sigmay(), Z))
    antiphase = Iz * (one & Z)
    return {
        "H": [np.pi * antiphase, [Ix, None], [Iy, None]],
        "rho0": Iz,
        "tlist": np.linspace(0, 2, 101),
        "objectives": antiphase,
        "c_ops": [np.sqrt(2 * np.pi * xi) * antiphase],
        "bounds": qp.Modulus(2 * np.pi * 50),
    }


def shortest_inversion(band=20):
    """Of 31 spins within so many kHz, at a Rabi frequency of 10 kHz. Times are in µs."""
    kHz = 2e-3 * np.pi
    drives = [[X / 2, None], [qutip.sigmay() / 2, None]]
    return {
        "H": qp.Ensemble([[own * kHz * Z / 2, *drives] for own in np.linspace(-band, band, 31)]),
        "rho0": qutip.basis(2, 0),
        "tlist": np.linspace(0, 400, 101),
        "objectives": [qp.AtMost(Z, -0.99), qp.Duration()],
        "bounds": qp.Modulus(10 * kHz),
    }
