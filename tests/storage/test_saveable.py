import copy
import io
import pickle

import numpy as np
import pytest
import qutip

import qutip_pareto as qp
from tests.problems import UP, X, Y, Z
from tests.released.examples import MAKERS, quartic

H = [Z, [X, None], qp.fixed(Y, np.cos)]
TLIST = np.linspace(0, 5, 9)


def assert_same(first, second):
    assert type(first) is type(second)
    assert repr(first) == repr(second)
    assert list(first.objectives.e_ops.items()) == list(second.objectives.e_ops.items())
    for name in {own for own in vars(first) if own[0] != "_"} - {"objectives", "H", "pulse"}:
        ours, theirs = getattr(first, name), getattr(second, name)
        if isinstance(ours, np.ndarray | dict):
            np.testing.assert_equal(ours, theirs)
        else:
            assert ours == theirs
    if isinstance(first, qp.MOTCResult):
        assert first.c_ops == second.c_ops
        for ours, theirs in zip(
            *(r.H if isinstance(r.H, tuple) else [r.H] for r in (first, second)), strict=True
        ):
            assert [ours(t) for t in TLIST] == [theirs(t) for t in TLIST]
    if isinstance(first, qp.ParetoFront):
        for pair in zip(first, second, strict=True):
            assert_same(*pair)


@pytest.mark.parametrize("name", MAKERS)
def test_every_kind_of_result_comes_back_whole(name, tmp_path):
    made = MAKERS[name]()
    made.save(tmp_path / "saved")
    assert_same(made, qp.load(tmp_path / "saved"))
    qutip.qsave(made, tmp_path / "pickled")
    assert_same(made, qutip.qload(tmp_path / "pickled"))
    assert_same(made, copy.deepcopy(made))
    names = []

    class Watching(pickle.Unpickler):
        def find_class(self, module, name):
            names.append(f"{module}.{name}")
            return super().find_class(module, name)

    assert_same(made, Watching(io.BytesIO(pickle.dumps(made))).load())
    assert names == ["qutip_pareto.load", "_io.BytesIO"]


def test_a_pickle_keeps_the_users_own_keys_and_functions():
    wanted = {frozenset("x"): X, "cost": qp.Cost(quartic, 0.01)}
    again = pickle.loads(pickle.dumps(qp.motcsolve(H, UP, TLIST, wanted)))
    assert again.objectives[frozenset("x")] == X
    assert again.objectives["cost"](again.controls, TLIST) == pytest.approx(again.values[1])


def test_saving_under_a_tables_name_points_to_export(tmp_path):
    with pytest.warns(UserWarning, match="export"):
        MAKERS["kinematic"]().save(tmp_path / "front.CSV")
    assert qp.load(tmp_path / "front.CSV").success
