"""Results to verify."""

import numpy as np
import qutip

import qutip_pareto as qp


def right_and_wrong(levels, seed):
    """A result, and a propagator with which its value is lower by a fifth of the range."""
    rng, start = np.random.default_rng(seed), qutip.basis(levels, 0)
    basis, turn = (qutip.rand_unitary(levels, seed=rng) for _ in range(2))
    observable = (basis @ start).proj()
    H, tlist = [qutip.rand_herm(levels, 1, seed=rng), [turn + turn.dag(), None]], range(41)
    result = qp.motcsolve(H, start, tlist, qp.Target(observable, 0.8), seed=seed)
    final = result.propagator @ start
    along = (observable @ final).unit()
    across = (final - observable @ final).unit()
    plane = along @ across.dag() - across @ along.dag()
    return result, ((np.arccos(0.8**0.5) - np.arccos(0.6**0.5)) * plane).expm() @ result.propagator
