import matplotlib.pyplot as plt
import numpy as np
import pytest
import qutip

import qutip_pareto as qp
from tests.problems import random_hermitian


def front_of(count, label="$\\nonsense{$"):
    rng = np.random.default_rng(0)
    ops = {f"{label}{k}": random_hermitian(4, rng) for k in range(count)}
    return qp.kinematic_front(qutip.basis(4, 0), ops, points=6)


@pytest.mark.parametrize("count", [1, 2, 3, 4])
def test_a_front_is_drawn_over_the_exact_one(count):
    fig, ax = front_of(count).plot()
    fig.canvas.draw()
    assert (ax.name == "3d") == (count == 3)
    assert [text.get_text() for text in ax.get_legend().get_texts()] == ["exact front", "reached"]


def test_the_points_drawn_are_the_values():
    front, (fig, ax) = front_of(2, "x"), plt.subplots()
    assert front.plot(ax) == (fig, ax)
    assert np.array_equal(ax.lines[-1].get_xydata(), front.values)
    assert ax.get_xlabel() == "x0 (max)"


def test_flat_axes_are_refused_for_three_objectives():
    with pytest.raises(ValueError, match="3d"):
        front_of(3).plot(plt.subplots()[1])
