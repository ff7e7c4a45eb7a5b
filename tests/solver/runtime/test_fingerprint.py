import pytest

import qutip_pareto as qp
from tests import problems


@pytest.mark.slow
def test_the_new_objectives_resume_and_go_through_a_map(tmp_path):
    arguments, cz = problems.rydberg(12)
    arguments["objectives"] = [qp.AtLeast(cz, 0.999), qp.Duration()]
    whole, path = qp.motcsolve(**arguments, options={"starts": 2}), tmp_path / "run"
    with pytest.warns(UserWarning, match="max_evaluations"):
        qp.motcsolve(**arguments, options={"starts": 2, "checkpoint": path, "max_evaluations": 30})
    resumed = qp.motcsolve(**arguments, options={"starts": 2, "checkpoint": path, "map": "loky"})
    assert resumed.values == pytest.approx(whole.values, abs=1e-6)
    with pytest.raises(ValueError, match="another problem"):
        qp.motcsolve(
            **arguments | {"bounds": qp.Modulus(2)}, options={"starts": 2, "checkpoint": path}
        )
