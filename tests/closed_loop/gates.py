"""A transmon that differs from its model, and the true error of an X gate on it."""

import numpy as np
import qutip
from scipy.linalg import expm

import qutip_pareto as qp
from tests.signals import drag_shape

GHZ = 2 * np.pi
TLIST = np.linspace(0, 16, 33)
X_GATE = qp.TargetGate(qutip.sigmax(), subspace=[0, 1])


def transmon(levels=4, anharmonicity=1.0, drive=1.0, detuning=0.0):
    """The first two are factors on the model's."""
    a = qutip.destroy(levels)
    n = a.dag() * a
    drift = detuning * GHZ * n - 0.11 * GHZ * anharmonicity * n * (n - 1)
    return [drift, [drive * (a + a.dag()) / 2, None], [drive * 1j * (a.dag() - a) / 2, None]]


TRUE = transmon(anharmonicity=1.07, drive=1.05, detuning=0.001)


def true_error(controls, H=TRUE):
    drift, (x, _), (y, _) = H
    propagator = np.eye(drift.shape[0])
    for u, v in controls.T:
        propagator = expm(-0.5j * (drift + u * x + v * y).full()) @ propagator
    return 1 - abs(propagator[0, 1] + propagator[1, 0]) ** 2 / 4


def tuned(seed, noise=1e-4, reading=lambda fidelity, rng: fidelity, **arguments):
    """From some ``reading`` of the fidelity, with this error."""
    rng = np.random.default_rng(seed)

    def experiment(controls, plan):
        value = reading(1 - true_error(controls), rng)
        return {"values": [value + noise * rng.normal()], "errors": [noise]}

    arguments = {"basis": drag_shape(), "max_pulses": 150, "seed": seed} | arguments
    return qp.ClosedLoop(transmon(), None, TLIST, X_GATE, **arguments).run(experiment)


def sometimes_too_low(fidelity, rng):
    return fidelity - 0.03 * (rng.random() < 1 / 12)
