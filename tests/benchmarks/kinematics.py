"""Fronts and verdicts of large systems."""

from functools import partial

import numpy as np
import qutip
from scipy.stats import unitary_group

import qutip_pareto as qp
from tests.benchmarks.harness import timed
from tests.problems import random_hermitian, random_state, true_gaps, values_after


def drawn(size, count, kind, commuting):
    rng = np.random.default_rng(0)
    ops = [random_hermitian(size, rng) for _ in range(count)]
    ops = [qutip.qdiags(op.diag().real, 0) for op in ops] if commuting else ops
    return random_state(size, kind, rng), ops


def kinematics():
    """Exact fronts and verdicts"""
    for kind in ("pure", "full"):
        for commuting in (False, True):
            name = f"{kind} state, {'' if commuting else 'non-'}commuting"
            for count in (2, 3):
                rho0, ops = drawn(128, count, kind, commuting)
                seconds, front = timed(partial(qp.kinematic_front, rho0, ops, 100), 1)
                gap = true_gaps(front, rho0, ops).max()
                print(f"  N = 128, 100 points of {count}, {name}: {seconds:.2f} s, gap {gap:.0e}")
            rho0, ops = drawn(32, 10, kind, commuting)
            inside = values_after(unitary_group.rvs(32, random_state=1), rho0, ops)
            for wanted in (list(map(qp.Target, ops, inside)), ops):
                seconds, answer = timed(partial(qp.attainable, rho0, wanted), 1)
                print(f"  N = 32, verdict on 10, {name}: {seconds:.2f} s, {answer.verdict}")
