"""Two similar molecules and a shaper, in rad/fs and in the laser's frame."""

import numpy as np
import qutip

import qutip_pareto as qp

ENERGIES = [[0, 0.010, -0.005, 0.004], [0, 0.0101, -0.00485, 0.0042]]
DIPOLES = [[1, 1.1, 0.9], [1, 1.08, 0.93]]
GROUND, TOP = qutip.basis(4, 0), qutip.fock_dm(4, 3)
YIELDS = [qp.Minimize(TOP, member=0), qp.Maximize(TOP, member=1)]


def molecule(index):
    up = qutip.qdiags([DIPOLES[index]], [-1]) / 2
    return [qutip.qdiags(ENERGIES[index], 0), [up + up.dag(), None], [1j * (up - up.dag()), None]]


def laser(pixels=128, slots=1024, **arguments):
    """A shaper, and slots that span one period of its field."""
    omega = np.linspace(-0.06, 0.06, pixels)
    amplitude = np.exp(-((omega / 0.02) ** 2) / 2)
    shaper = qp.Shaper(omega, 0.06 * amplitude / amplitude.sum(), **arguments)
    return shaper, np.linspace(0, 2 * np.pi / (omega[1] - omega[0]), slots + 1)


def field(shaper, parameters, duration):
    """The two quadratures as a function of time."""
    pixels = shaper.amplitude * parameters.get("transmission", 1) * np.exp(1j * parameters["phase"])

    def at(t):
        value = pixels @ np.exp(-1j * shaper.omega * (t - duration / 2))
        return value.real, value.imag

    return at
