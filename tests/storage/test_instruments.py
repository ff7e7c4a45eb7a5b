import numpy as np
import openpulse
import pytest
from hypothesis import example, given
from hypothesis import strategies as st
from openpulse import ast
from scipy.io import loadmat

import qutip_pareto as qp
from tests import signals
from tests.problems import UP, X, Y, Z

DRIVE = np.array([0.3 + 0.4j, -1.0, 0, -0.2j, 1e-9 - 1e-30j])
H = [Z, [X, DRIVE.real], [Y, DRIVE.imag], [Z, 0.1]]
TLIST = np.linspace(0, 2.5, 6)
RESULT = qp.motcsolve(H, UP, TLIST, {"y": qp.AtLeast(Y, -1)})


def number(node):
    if isinstance(node, ast.BinaryExpression):
        return number(node.lhs) + {"+": 1, "-": -1}[node.op.name] * number(node.rhs)
    if isinstance(node, ast.UnaryExpression):
        return -number(node.expression)
    return 1j * node.value if isinstance(node, ast.ImaginaryLiteral) else node.value


def read_qasm(path):
    grammar, block = openpulse.parse(path.read_text(encoding="ascii")).statements
    (declaration,) = block.body
    assert grammar.name == "openpulse"
    assert isinstance(declaration.type, ast.WaveformType)
    return declaration.identifier.name, np.array([*map(number, declaration.init_expression.values)])


def read_shape(path):
    lines = path.read_text(encoding="ascii").splitlines()
    records = [line[2:].split("=", 1) for line in lines if line.startswith("##")]
    sizes, phases = np.loadtxt([line for line in lines if line[:2] != "##"], delimiter=",").T
    assert not any("$$" in line or "##" in line[2:] for line in lines)
    assert (records[0][0], records[-1][0]) == ("TITLE", "END")
    assert max(map(len, lines)) <= 80
    assert 0 <= sizes.min() <= sizes.max() <= 100
    assert 0 <= phases.min() <= phases.max() < 360
    return {key: value.strip() for key, value in records}, sizes / 100 * np.exp(
        1j * np.radians(phases)
    )


@pytest.mark.parametrize("full_scale", [None, 2.5])
def test_both_formats_hold_the_complex_drive_as_shares_of_the_full_scale(full_scale, tmp_path):
    for name in ("x.qasm", "x.shape"):
        labels = {"names": "x90", "time_unit": "ns", "unit": "rad/ns"}
        RESULT.export(
            tmp_path / name, full_scale=full_scale, controls=[0, 1], conjugate=False, **labels
        )
    text = (tmp_path / "x.qasm").read_text()
    assert "sample period: 0.5 ns" in text
    assert f"full scale: {full_scale or 1} rad/ns" in text
    name, samples = read_qasm(tmp_path / "x.qasm")
    assert name == "x90"
    assert samples == pytest.approx(DRIVE / (full_scale or 1), rel=1e-14)
    assert np.abs(samples).max() <= 1
    records, samples = read_shape(tmp_path / "x.shape")
    assert samples == pytest.approx(DRIVE / (full_scale or 1), abs=1e-8)
    assert (records["DATA TYPE"], records["NPOINTS"]) == ("Shape Data", "5")
    assert records["XYPOINTS"] == "(XY..XY)"
    assert (records["$DURATION"], records["$DRIVE"]) == ("2.5 ns", "u0 + i u1")
    assert records["$FULL_SCALE"] == f"{full_scale or 1} rad/ns"
    assert float(records["$SHAPE_INTEGFAC"]) == pytest.approx(
        abs(-0.7 + 0.2j) / 5 / (full_scale or 1)
    )


def test_any_controls_can_be_the_drive(tmp_path):
    RESULT.export(tmp_path / "x.qasm", full_scale=2, controls=[2, 0])
    assert read_qasm(tmp_path / "x.qasm")[1] == pytest.approx((0.1 + 1j * DRIVE.real) / 2)
    RESULT.export(tmp_path / "x.shape", full_scale=2, controls=1)
    assert read_shape(tmp_path / "x.shape")[1] == pytest.approx(DRIVE.imag / 2)


def test_a_square_pulse_declares_its_flip_angle_and_its_bandwidth(tmp_path):
    result = qp.motcsolve([[X, np.pi / 8]], UP, np.linspace(0, 2, 9), qp.AtLeast(Y, -1))
    result.export(tmp_path / "x.shape")
    records, _ = read_shape(tmp_path / "x.shape")
    assert float(records["$SHAPE_TOTROT"]) == pytest.approx(90)
    # sinc(πfT) is at half power where fT = ±0.443.
    assert float(records["$SHAPE_BWFAC"]) == pytest.approx(0.886, abs=0.01)


@given(st.text(max_size=120) | st.sampled_from(["gate", "a\n##END=", "*/ }", "1x", "$$ a", ""]))
@example("$$$ ###")
def test_a_label_stays_text(tmp_path_factory, label):
    folder = tmp_path_factory.getbasetemp()
    for name in ("x.qasm", "x.shape"):
        RESULT.export(folder / name, names=label, unit=label, time_unit=label, controls=[0, 1])
    assert len(read_qasm(folder / "x.qasm")[1]) == 5
    records, samples = read_shape(folder / "x.shape")
    assert (len(records), len(samples)) == (23, 5)


def test_a_table_takes_names_units_and_a_full_scale(tmp_path):
    words = {"names": ["=I", "Q"], "time_unit": "ns", "unit": "V", "controls": [0, 1]}
    for name in ("x.csv", "x.mat"):
        RESULT.export(tmp_path / name, full_scale=2, **words)
    assert (tmp_path / "x.csv").read_text().splitlines()[0] == "time [ns],'=I [2 V],Q [2 V]"
    assert np.loadtxt(tmp_path / "x.csv", delimiter=",", skiprows=1)[:-1, 1] == pytest.approx(
        DRIVE.real / 2
    )
    saved = loadmat(tmp_path / "x.mat")
    assert saved["controls"] * saved["full_scale"] == pytest.approx(RESULT.controls[:2])


@pytest.mark.parametrize("transfer", [None, qp.TransferFunction.gaussian(9, tail=0.75)])
def test_padding_says_what_the_wait_does(transfer, tmp_path):
    result = qp.motcsolve(H, UP, TLIST, {"y": qp.AtLeast(Y, -1)}, transfer=transfer)
    with pytest.warns(UserWarning, match="padded with 7 samples of zero, to 12") as told:
        result.export(
            tmp_path / "x.qasm", min_length=9, multiple=4, controls=[0, 1], conjugate=False
        )
    assert read_qasm(tmp_path / "x.qasm")[1] == pytest.approx(np.pad(DRIVE, (0, 7)))
    played = signals.played(result, signals.gaussian_step(9) if transfer else signals.sharp_step)
    final = signals.densities(H, played, [*TLIST, 6], UP)[-1]
    said = str(told[0].message).split(" to ")[-1].rstrip(".")
    assert float(said) == pytest.approx(np.trace(Y.full() @ final).real, abs=1e-5)


@pytest.mark.parametrize(
    ("name", "arguments", "words"),
    [
        ("x.qasm", {"full_scale": 0.45, "controls": [1, 2]}, None),
        ("x.qasm", {"full_scale": 0.41, "controls": [1, 2]}, "beyond full_scale"),
        ("x.csv", {"full_scale": 0.99}, "beyond full_scale"),
        ("x.shape", {"controls": [0, 1, 2]}, "a file for each drive"),
        ("x.csv", {"controls": 3}, "controls has 3"),
        ("x.csv", {"names": ["a"]}, "names must hold"),
        ("x.csv", {"multiple": 0}, "multiple"),
        ("x.wav", {}, r"\.shape or \.qasm"),
    ],
)
def test_a_refusal_leaves_the_old_file(name, arguments, words, tmp_path):
    (tmp_path / name).write_text("old")
    if words is None:
        RESULT.export(tmp_path / name, **arguments)
    else:
        with pytest.raises(ValueError, match=words):
            RESULT.export(tmp_path / name, **arguments)
    assert ((tmp_path / name).read_text() == "old") == (words is not None)


def test_uneven_slots_need_a_rate(tmp_path):
    result = qp.motcsolve([[X, [1.0, 0.5]]], UP, [0, 1, 3], qp.AtLeast(Y, -1))
    with pytest.raises(ValueError, match="Pass rate="):
        result.export(tmp_path / "x.qasm")
    result.export(tmp_path / "x.qasm", 1)
    assert read_qasm(tmp_path / "x.qasm")[1] == pytest.approx([1, 0.5, 0.5])
