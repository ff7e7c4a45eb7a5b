import csv

import numpy as np
import pytest
from hypothesis import example, given
from hypothesis import strategies as st
from scipy.io import loadmat

import qutip_pareto as qp
from qutip_pareto.storage.tables import write_table
from tests.problems import UP, X, Y, Z

MISREAD = ["=1+1", "-x", "@x", " +x", "1-2", "001", "1e5", "50%", "MAR1", "3 May", "true", "#N/A"]
PLAIN = ['ζ, "x"', "⟨σ_x⟩", "2q gate", "$x$", "1 - F", "(a)", "decay 1", "marker2", "𝐹"]


@pytest.mark.parametrize("label", [*MISREAD, *PLAIN])
def test_a_fronts_table_keeps_its_labels_as_text(label, tmp_path):
    front = qp.kinematic_front(UP, {label: X, "z": Z}, 3)
    front.export(tmp_path / "front.csv")
    front.export(tmp_path / "front.mat")
    header, *rows = csv.reader((tmp_path / "front.csv").read_text("utf-8-sig").splitlines())
    assert header[:4] == [label if label in PLAIN else f"'{label}", "z", "gap", "reached"]
    expected = np.column_stack([front.values, front.gaps, [1] * 3, front.weights])
    assert np.array_equal(np.array(rows, float), expected)
    assert loadmat(tmp_path / "front.mat", squeeze_me=True)["labels"].tolist() == [label, "z"]


def test_columns_are_distinct(tmp_path):
    front = qp.kinematic_front(UP, {"gap": X, "weight of gap": Y, "gap (2)": Z}, 3)
    front.export(tmp_path / "front.csv")
    rows = list(csv.DictReader((tmp_path / "front.csv").read_text().splitlines()))
    assert len(rows[0]) == 8
    assert [float(row["gap"]) for row in rows] == front.values[:, 0].tolist()
    assert [float(row["gap (3)"]) for row in rows] == front.gaps.tolist()


@given(st.text('ab1=+@;,\t"\n\r\u2028 ', min_size=1, max_size=8))
@example("a\nb")
@example("a;=1+1")
@example('a;"=1+1"')
def test_a_label_takes_one_line_and_begins_no_formula_under_any_separator(tmp_path_factory, label):
    path = tmp_path_factory.mktemp("table") / "table.csv"
    write_table(path, ["time", label], np.ones((1, 2)), {})
    header, row = path.read_text("utf-8-sig").splitlines()
    assert row == "1.0,1.0"
    for separator in ",;\t":
        (cells,) = csv.reader([header], delimiter=separator)
        assert not any(cell.lstrip().startswith(("=", "+", "@")) for cell in cells)
