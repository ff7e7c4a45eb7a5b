import matplotlib.pyplot as plt
import numpy as np
import pytest
import qutip

import qutip_pareto as qp
from tests import signals

X, Z, UP = qutip.sigmax(), qutip.sigmaz(), qutip.basis(2, 0)
H, TLIST = [Z, [X, lambda t: 0.1 * np.cos(2 * t)]], np.linspace(0, 20, 81)
WANTED = {"_$\\bad{$": qp.Target(X, 0.5), "$z$ costs $5": qp.Target(Z, 0.1)}
PLOTS = ["pulse", "spectrum", "evolution", "track", "error", "condition", "populations"]


@pytest.fixture(scope="module")
def result():
    return qp.motcsolve(H, UP, TLIST, WANTED, track="linear", options={"store_controls": True})


@pytest.mark.parametrize("name", PLOTS)
def test_every_plot_draws_on_the_given_axes_and_never_shows(name, result, monkeypatch):
    fig, ax = plt.subplots()
    monkeypatch.setattr(plt, "show", pytest.fail)
    assert getattr(result, f"plot_{name}")(ax) == (fig, ax)
    fig.canvas.draw()
    assert ax.get_xlabel()
    assert ax.get_ylabel()


def test_the_curves_show_the_result(result):
    frequencies, power = result.plot_spectrum()[1].lines[0].get_data()
    assert frequencies[power.argmax()] == pytest.approx(2, abs=0.2)
    ends = [line.get_ydata()[-1] for line in result.plot_populations()[1].lines]
    assert ends == pytest.approx([0.55, 0.45], abs=1e-4)
    assert len(result.plot_track()[1].get_legend().get_texts()) == 3


def test_overlaid_pulses_differ_without_colour(result):
    _, ax = result.plot_pulse(result.plot_pulse(label="a")[1], label="b")
    assert ax.lines[0].get_linestyle() != ax.lines[1].get_linestyle()


def test_a_missing_history_names_its_option():
    plain = qp.motcsolve(H, UP, TLIST, WANTED)
    with pytest.raises(ValueError, match="store_controls"):
        plain.plot_evolution()
    with pytest.raises(ValueError, match="track="):
        plain.plot_condition()


def test_conditions_are_drawn_as_a_distribution():
    gramians = qp.ControlSystem(H, TLIST).gramians(UP, [X, Z], 5)
    line = qp.plot_conditions({"pure": gramians})[1].lines[0]
    assert list(line.get_xdata()[1:]) == sorted(gramian.condition for gramian in gramians)


def test_the_curves_of_a_search_are_its_history(result):
    history, plain = result.history, qp.motcsolve(H, UP, TLIST, X)
    for ax, steps, sizes in [
        (result.plot_error()[1], history["s"], history["error"]),
        (result.plot_condition()[1], history["s"], history["condition"]),
        (plain.plot_error()[1], plain.history["evaluations"], plain.history["gap"]),
    ]:
        assert ax.get_yscale() == "log"
        assert not ax.yaxis_inverted()
        np.testing.assert_equal(ax.lines[0].get_data(), (steps, np.where(sizes, sizes, np.nan)))
    drawn = np.array([line.get_ydata() for line in result.plot_track()[1].lines]).T
    assert np.array_equal(drawn, np.hstack([history["track"], history["values"]]))


def test_the_pulse_and_its_change_are_drawn_slot_by_slot(result):
    line = result.plot_pulse()[1].lines[0]
    assert line.get_drawstyle() == "steps-post"
    assert np.array_equal(line.get_xydata()[:-1].T, [TLIST[:-1], result.controls[0]])
    image = result.plot_evolution()[1].collections[0].get_array()
    assert np.array_equal(image[-1], (result.controls - result.history["controls"][0])[0])


def test_names_and_units_are_the_users(result):
    ax = result.plot_pulse(names=["drive"], time_unit="ns", unit="MHz")[1]
    assert (ax.get_xlabel(), ax.get_ylabel()) == ("time [ns]", "control amplitude [MHz]")
    assert ax.get_legend().get_texts()[0].get_text() == "drive"
    with pytest.raises(ValueError, match="names must hold"):
        result.plot_spectrum(names=["a", "b"])


def test_a_legend_leaves_a_full_plot(result):
    fig, ax = result.plot_pulse(label="a long name that finds no room")
    fig.canvas.draw()
    assert not ax.get_legend().get_window_extent().overlaps(ax.get_window_extent())


def test_changes_are_centred_on_zero_and_singular_conditions_are_cut_off(result):
    assert result.plot_evolution()[1].collections[0].norm(0.0) == 0.5
    gramians = qp.ControlSystem(H, TLIST).gramians(UP, [X, Z, qutip.sigmay()], 3)
    ax = qp.plot_conditions(gramians)[1]
    assert ax.lines[0].get_xdata().max() == 1e16
    assert ax.get_legend().get_texts()[-1].get_text() == "singular"


def test_a_signal_is_drawn_beside_its_samples_and_a_drive_in_polar_form():
    drive = np.array([1, 1j, -0.5, 0])
    H = [[qutip.sigmax(), drive.real], [qutip.sigmay(), drive.imag]]
    transfer = qp.TransferFunction.gaussian(5, tail=1)
    wanted = qp.AtLeast(qutip.sigmaz(), -1)
    result = qp.motcsolve(H, qutip.basis(2, 0), np.arange(1.0, 6), wanted, transfer=transfer)
    played = signals.played(result, signals.gaussian_step(5))
    samples, signal = result.plot_pulse()[1].lines[:2]
    times = signal.get_xdata()
    assert samples.get_ydata()[:-1] == pytest.approx(drive.real)
    assert times[[0, -1]] == pytest.approx([1, 6])
    assert signal.get_ydata() == pytest.approx([played(t)[0] for t in times], abs=1e-9)
    sizes, phases = result.plot_pulse(polar=True)[0].axes
    assert sizes.lines[0].get_ydata()[:-1] == pytest.approx(np.abs(drive))
    assert sizes.lines[1].get_ydata() == pytest.approx(
        [np.hypot(*played(t)) for t in times], abs=1e-9
    )
    assert phases.lines[0].get_ydata() == pytest.approx([0, np.pi / 2, np.pi, np.nan], nan_ok=True)
    with pytest.raises(ValueError, match="polar must name two"):
        result.plot_pulse(polar=[0, 2])


def test_a_complex_drive_has_its_power_on_one_side_of_the_carrier():
    tone = np.exp(2j * TLIST[:-1])
    pinned = [(row, row) for row in (tone.real, tone.imag)]
    result = qp.motcsolve([[X, None], [Z, None]], UP, TLIST, Z, bounds=pinned)
    frequencies, powers = result.plot_spectrum(drive=True)[1].lines[0].get_data()
    assert frequencies[powers.argmax()] == pytest.approx(2, abs=0.03)
    assert powers.max() == pytest.approx(20**2, rel=0.05)
    assert powers[frequencies < 0].max() < 1e-2 * powers.max()


def test_the_member_of_an_ensemble_is_named():
    result = qp.motcsolve(qp.Ensemble.around(H, amplitudes=[1, 1.01]), UP, TLIST, X, bounds=(-1, 1))
    assert "member 1 of 2" in result.plot_populations(member=-1)[1].get_ylabel()


def test_a_loops_values_have_error_bars_and_targets_of_their_own_colours():
    result = qp.ClosedLoop(H, UP, TLIST, WANTED).run(qp.SimulatedApparatus(H, UP, TLIST))
    ax = result.plot_track()[1]
    targets = [line for line in ax.lines if line.get_gid() == "background"]
    assert [line.get_ydata()[0] for line in targets] == [0.5, 0.1]
    assert targets[0].get_color() != targets[1].get_color()
    lengths = [np.ptp(segment[:, 1]) for segment in ax.collections[1].get_segments()]
    assert lengths == pytest.approx(2 * result.history["errors"][:, 1])
