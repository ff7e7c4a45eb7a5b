import pickle

import numpy as np
import pytest
import qutip
from scipy.linalg import expm

import qutip_pareto as qp
from tests import problems
from tests.problems import UP, X, Y, Z

H = qp.models.transmon(3, anharmonicity=-1.4).hamiltonian()
ANGLES = np.linspace(0.2, np.pi, 12)


def rotation(angle):
    gate = qp.TargetGate((-0.5j * angle * Y).expm(), [0, 1])
    return {"H": H, "tlist": np.linspace(0, 12, 25), "objectives": gate}


def true_error(pulse, angle):
    U = np.eye(3)
    for (x, y), width in zip(pulse.controls.T, np.diff(pulse.times), strict=True):
        U = expm(-1j * width * (H[0] + x * H[1][0] + y * H[2][0]).full()) @ U
    return 1 - abs(np.vdot(expm(-0.5j * angle * Y.full()), U[:2, :2])) ** 2 / 4


@pytest.fixture(scope="module")
def family():
    return qp.sweep(rotation, ANGLES)


def test_any_angle_between_the_points_is_as_good_as_stated(family):
    worst = max(true_error(family(angle), angle) for angle in np.linspace(0.2, np.pi, 60))
    assert family.success
    assert worst < 1e-6
    assert worst / 1.5 - 1e-8 < family.interpolation_error < 1.5 * worst
    assert (family(family.values[3]).controls == family[3].controls).all()


def test_values_are_added_where_too_few_were_given():
    family = qp.sweep(rotation, [np.pi, 1.7, 0.2])
    assert family.success
    assert len(family) > 3
    assert (np.diff(family.values) < 0).all()
    assert max(true_error(family(angle), angle) for angle in np.linspace(0.2, np.pi, 30)) < 1e-6


def test_a_value_outside_is_refused(family):
    with pytest.raises(ValueError, match=r"outside the swept range from 0\.2 to 3\.14"):
        family(3.2)


def turn(angle):
    state = qp.TargetState((-0.5j * angle * X).expm() @ UP)
    return {
        "H": [[X / 2, 0.5]],
        "rho0": UP,
        "tlist": [0, 1, 2],
        "objectives": state,
        "bounds": (0, 1),
    }


def test_it_says_where_a_branch_ends():
    with pytest.warns(UserWarning, match=r"The branch ends at 1\.9.*At 2\.0"):
        family = qp.sweep(turn, [0.5, 1, 1.5, 2.4, 3])
    assert not family.success
    assert family.values.max() == pytest.approx(2, abs=0.06)


def test_it_says_where_the_interpolation_fails():
    with pytest.warns(UserWarning, match="cannot be trusted from"):
        family = qp.sweep(lambda value: turn(1 + 0.2 * (value > 1.01)), np.linspace(0, 2, 5))
    with pytest.warns(UserWarning, match="an interpolated pulse loses"):
        family(1.02)


def test_static_terms_are_interpolated_too():
    def flip(shift):
        H = [shift * Z, qp.static(Z, 0.0, name="trim"), [X / 2, 1.0]]
        return {"H": H, "rho0": UP, "tlist": [0, np.pi], "objectives": -Z, "bounds": (0.9, 1.1)}

    family = qp.sweep(flip, [0, 0.1, 0.2])
    assert family(0.15).statics["trim"] == pytest.approx(-0.15, abs=1e-3)


@pytest.mark.slow
def test_the_least_time_of_a_rydberg_gate_is_smooth_in_its_phase():
    arguments, cz = problems.rydberg()

    def controlled_phase(phase):
        gate = qp.TargetGate(
            qutip.qdiags([1, 1, np.exp(1j * phase)], 0), cz.subspace, up_to=cz.up_to
        )
        return arguments | {"objectives": gate, "cost": qp.Duration()}

    family = qp.sweep(controlled_phase, np.linspace(np.pi / 2, np.pi, 7))
    durations = np.array([family(phase).duration for phase in np.linspace(np.pi / 2, np.pi, 7)])
    assert family.success
    assert durations[[0, -1]] == pytest.approx([6.979, 7.612], abs=2e-3)
    assert (np.diff(durations, 2) < 0).all()
    assert np.hypot(*family(2.0).controls).max() <= 1 + 1e-12


def test_it_resumes_from_a_checkpoint_of_its_own_problem_only(family, tmp_path):
    calls = []

    def interrupted(angle):
        calls.append(angle)
        if len(calls) == 8:
            raise KeyboardInterrupt
        return rotation(angle)

    options = {"checkpoint": tmp_path / "run"}
    with pytest.warns(UserWarning, match="Interrupted"):
        stopped = qp.sweep(interrupted, ANGLES, options=options)
    assert 1 < len(stopped) < 12
    assert np.isnan(stopped.interpolation_error)
    resumed = qp.sweep(rotation, ANGLES, options=options)
    assert stopped[0].stats in [point.stats for point in resumed]
    assert resumed(1.0).controls == pytest.approx(family(1.0).controls, abs=1e-12)
    with pytest.raises(ValueError, match="another problem"):
        qp.sweep(lambda angle: rotation(-angle), ANGLES, options=options)


def test_it_saves_exports_and_plots(family, tmp_path):
    family.save(tmp_path / "family")
    for own in (qp.load(tmp_path / "family"), pickle.loads(pickle.dumps(family))):
        assert (own(1.0).controls == family(1.0).controls).all()
        assert (own.message, own.interpolation_error) == (
            family.message,
            family.interpolation_error,
        )
    family.export(tmp_path / "family.csv")
    family.export(tmp_path / "family.npz")
    table = np.loadtxt(tmp_path / "family.csv", delimiter=",", skiprows=1)
    assert (family[2].controls == table[table[:, 0] == family.values[2]][:-1, 2:].T).all()
    with np.load(tmp_path / "family.npz") as arrays:
        assert (arrays["controls"][2] == family[2].controls).all()
    assert len(family.plot()[1].patches) == 2 * len(family)
    assert "interpolation error" in str(family)


@pytest.mark.parametrize(
    ("problem", "values", "message"),
    [
        (rotation, [1, 1], "two or more different"),
        (rotation(1), [1, 2], "must be a function"),
        (lambda value: [H], [1, 2], "returns a list"),
        (lambda value: {"H": H}, [1, 2], "lacks"),
        (lambda value: rotation(value) | {"points": 3}, [1, 2], "takes only"),
    ],
)
def test_bad_arguments_are_refused(problem, values, message):
    with pytest.raises((TypeError, ValueError), match=message):
        qp.sweep(problem, values)
