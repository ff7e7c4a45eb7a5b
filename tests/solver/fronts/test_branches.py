import numpy as np
import pytest

import qutip_pareto as qp
from qutip_pareto.solver.fronts.branches import Branches
from tests.benchmarks import front_problems
from tests.problems import UP, X, Z
from tests.released import examples


@pytest.mark.parametrize("seed", range(3))
def test_the_cheaper_way_round_replaces_the_branch_of_the_guess(seed):
    """From 1 rad past the pole, a turn either way lowers ⟨Z⟩, and forward is shorter."""
    tilted = (-0.5j * X).expm() @ UP
    front = qp.paretosolve(
        [[X / 2, -4.0]], tilted, np.linspace(0, 1, 4), [-Z, qp.Fluence()], points=6, seed=seed
    )
    assert front.values[:, 0] == pytest.approx(-np.cos(1 + front.values[:, 1] ** 0.5), abs=1e-5)


@pytest.mark.slow
def test_of_two_pulses_for_one_goal_the_one_that_goes_farther_stays(monkeypatch):
    contests = []
    contest = Branches._contest

    def recorded(self, holder, rival, source):
        lead = self._reach(rival.goal, rival) - self._reach(rival.goal, holder)
        contests.append((lead, contest(self, holder, rival, source)))
        return contests[-1][1]

    monkeypatch.setattr(Branches, "_contest", recorded)
    examples.front(points=5, bounds=(-0.15, 0.15))()
    qp.paretosolve(**front_problems.peak())
    clear = [(lead > 0, has_won) for lead, has_won in contests if abs(lead) > 0.01]
    assert clear
    assert all(is_ahead == has_won for is_ahead, has_won in clear)
