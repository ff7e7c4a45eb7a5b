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
    assert ax.get_xlabel() == "x0 (maximised)"


def test_flat_axes_are_refused_for_three_objectives():
    with pytest.raises(ValueError, match="3d"):
        front_of(3).plot(plt.subplots()[1])


@pytest.mark.parametrize("pulses", [False, True])
def test_the_exact_front_of_a_qubit_is_the_right_quarter_of_a_circle(pulses):
    X, Z, up = qutip.sigmax(), qutip.sigmaz(), qutip.basis(2, 0)
    wanted = [X, qp.Minimize(2 * Z + 1)]
    front = qp.kinematic_front(up, wanted, 3)
    if pulses:
        front = qp.paretosolve([Z, [X, None]], up, np.linspace(0, 9, 20), wanted, points=3)
    for ax, index in [(front.plot()[1], 0), (qp.plot_region(up, wanted)[1], 0)]:
        x, y = ax.lines[index].get_xydata()[np.isfinite(ax.lines[index].get_xdata())].T
        assert np.hypot(x, (y - 1) / 2) == pytest.approx(1)
        assert [x.min(), x.max(), y.min(), y.max()] == pytest.approx([0, 1, -1, 1], abs=1e-9)


def test_parallel_axes_run_from_the_least_to_the_greatest_value():
    front = front_of(4)
    ax = front.plot()[1]
    heights = np.concatenate([line.get_ydata() for line in ax.lines])
    assert (np.nanmin(heights), np.nanmax(heights)) == pytest.approx((0, 1))
    lows, highs = np.reshape([float(text.get_text()) for text in ax.texts], (4, 2)).T
    assert (lows < front.values.min(axis=0) + 0.01).all()
    assert (highs > front.values.max(axis=0) - 0.01).all()
    assert ax.get_xlim() == pytest.approx((-0.3, 3.3))


@pytest.fixture(scope="module")
def windowed():
    wanted = {"time": qp.Duration(), "flip": qutip.fock_dm(2, 1), "fluence": qp.Fluence()}
    H, tlist = [[qutip.sigmax() / 2, None]], np.linspace(0, 6, 7)
    return qp.paretosolve(H, qutip.basis(2, 0), tlist, wanted, bounds=(-1, 1), points=6, log=True)


def test_a_front_with_a_window_is_a_plane_with_colours_and_indices(windowed):
    fig, ax = windowed.plot()
    (dots,) = ax.collections
    assert (ax.get_xscale(), ax.get_yscale(), ax.get_legend()) == ("linear", "log", None)
    assert np.array(dots.get_offsets()) == pytest.approx(
        np.c_[windowed["time"], 1 - windowed["flip"]]
    )
    assert np.array_equal(dots.get_array(), windowed["fluence"])
    assert [text.get_text() for text in ax.texts] == list("012345")
    assert [text.xy[0] for text in ax.texts] == list(windowed["time"])
    assert fig.axes[1].get_ylabel() == "fluence (minimised)"


def test_the_colour_can_be_chosen_and_so_can_a_view_in_space(windowed):
    assert windowed.plot(color="time", log=["fluence"])[1].get_yscale() == "log"
    assert (
        windowed.plot(plt.figure().add_subplot(projection="3d"))[1].get_ylabel().startswith("log")
    )


def test_each_row_of_pulses_has_its_index_and_its_values(windowed):
    ax = windowed.plot_pulses()[1]
    captions = [label.get_text() for label in ax.child_axes[0].get_yticklabels()]
    assert list(ax.get_yticks()) == list(range(6))
    assert captions[0].startswith(f"time = {windowed['time'][0]:.4g}\n1 - flip = ")
