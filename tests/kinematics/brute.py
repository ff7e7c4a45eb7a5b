"""Small commuting problems with degenerate spectra, solved over all permutations."""

from itertools import permutations

import numpy as np
import qutip
from hypothesis import strategies as st
from scipy.optimize import linprog
from scipy.stats import unitary_group

from tests.problems import random_hermitian, random_state


class Commuting:
    def __init__(self, size, count, seed):
        self.rng = rng = np.random.default_rng(seed)
        populations = rng.integers(0, 4, size) + 4.0 * (np.arange(size) == 0)
        self.populations = populations / populations.sum()
        self.levels = (
            rng.integers(-2, 3, (count, size)) + 5.0 * np.eye(size)[rng.integers(size, size=count)]
        )
        before, shared = unitary_group.rvs(size, 2, random_state=rng)
        self.rho0 = qutip.Qobj(before * self.populations @ before.conj().T)
        self.ops = [qutip.Qobj(shared * row @ shared.conj().T) for row in self.levels]
        self.filled = np.unique(list(permutations(self.populations)), axis=0)
        self.points = np.unique((self.filled @ self.levels.T).round(11), axis=0)

    def __repr__(self):
        return f"Commuting({self.populations}, {self.levels})"

    def positive_weights_exist(self, point, margin=0.0):
        """Whether some positive weights make this point optimal, by a margin over all others."""
        others = self.points[np.abs(self.points - point).max(axis=1) > 1e-9]
        if not len(others):
            return True
        bounds = np.full(len(others), 1e-9 - margin)
        return linprog(np.ones(len(point)), others - point, bounds, bounds=(1, None)).success


PROBLEMS = st.builds(Commuting, st.integers(2, 6), st.integers(2, 3), st.integers(0))


def drawn(size, count, kind, seed):
    rng = np.random.default_rng(seed)
    return rng, random_state(size, kind, rng), [random_hermitian(size, rng) for _ in range(count)]


def as_set(rows):
    return set(map(tuple, np.round(rows, 8) + 0.0))
