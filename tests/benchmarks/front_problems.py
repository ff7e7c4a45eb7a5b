"""Fronts of a laboratory's size, each as the arguments of ``paretosolve``."""

import numpy as np
import qutip

import qutip_pareto as qp
from tests.benchmarks.small_problems import TAU, X, Y, Z, rydberg_time, x_gate

# Of the transmon's front: the time, the infidelity and the mean leakage.
TRANSMON_WINDOW = {"time": (4, 20), "fidelity": (0.99, 1 - 1e-6), "leakage": (1e-3, 10**-1.3)}


def rydberg(**further):
    """The fidelity of a CZ gate against its duration."""
    arguments = rydberg_time()
    wanted = {"time": qp.Duration(shortest=3), "fidelity": arguments["objectives"][0].op}
    return arguments | {"objectives": wanted, "points": 12} | further


def transmon(**further):
    """An X gate against its duration and the mean population of level 2."""
    arguments = x_gate(3, 20, 40)
    wanted = {
        "time": qp.Duration(shortest=4),
        "fidelity": arguments["objectives"],
        "leakage": qp.Average(qutip.fock_dm(3, 2)),
    }
    return arguments | {"objectives": wanted, "points": 20} | further


def transmon_in_window():
    return transmon(within=TRANSMON_WINDOW, log=["fidelity", "leakage"])


def shares_of_transmon_window(values):
    """Of the time, log₁₀ of the infidelity and log₁₀ of the leakage, from 0 at the best to 1."""
    times, fidelities, leakages = values.T[:3]
    places = np.c_[times, np.log10((1 - fidelities).clip(1e-14)), np.log10(leakages)]
    return (places - [4, -6, -3]) / [16, 4, 1.7]


def transmon_with_fluence():
    arguments = transmon_in_window()
    arguments["objectives"]["fluence"] = qp.Fluence()
    return arguments | {"points": 40}


def peak():
    """A transfer in a qutrit against the peak of the level above."""
    a = qutip.destroy(3)
    above = qutip.fock_dm(3, 2)
    return {
        "H": [-1.2 * above, [(a + a.dag()) / 2, None], [1j * (a.dag() - a) / 2, None]],
        "rho0": qutip.basis(3, 0),
        "tlist": np.linspace(0, 6, 21),
        "objectives": [qp.TargetState(qutip.basis(3, 1)), qp.Peak(above)],
        "bounds": qp.Modulus(1),
        "points": 5,
    }


def worst_case():
    """An X gate for the worst of nine spins, against its duration."""
    H = [0 * Z, [np.pi * X, None], [np.pi * Y, None]]
    shifts = [shift * TAU * Z / 2 for shift in (-2.16, 0, 2.16)]
    return {
        "H": qp.Ensemble.around(H, amplitudes=[0.9, 1, 1.1], shifts=shifts, worst_case=True),
        "rho0": None,
        "tlist": np.linspace(0, 0.25, 26),
        "objectives": [qp.TargetGate(X), qp.Duration(shortest=0.05)],
        "bounds": qp.Modulus(10),
        "points": 8,
    }
