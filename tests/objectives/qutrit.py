"""A random qutrit with a given pulse, on an uneven grid."""

import numpy as np
import pytest
import qutip

import qutip_pareto as qp
from tests.problems import expm_propagator, random_hermitian

TLIST = np.array([0, 0.4, 1.1, 1.5, 2.6, 3])

LOSS = [0.3 * qutip.destroy(3)]


def system(seed):
    rng = np.random.default_rng(seed)
    drift, first, second, op = (random_hermitian(3, rng) + 0.2 for _ in range(4))
    return [drift, [first, rng.normal(size=5)], [second, rng.normal(size=5)]], op, rng


def propagator(H, shift=0, factors=(1, 1)):
    pulse = [factor * guess for factor, (_, guess) in zip(factors, H[1:], strict=True)]
    return expm_propagator(H[0] + shift, [op for op, _ in H[1:]], pulse, TLIST)


def at_the_guess(H, rho0, objectives, c_ops=None):
    with pytest.warns(UserWarning, match="max_evaluations"):
        return qp.motcsolve(H, rho0, TLIST, objectives, c_ops, options={"max_evaluations": 1})
