import pytest

import qutip_pareto as qp
from tests import reference
from tests.problems import DETUNED, GRID, UP, Z


@pytest.mark.parametrize(
    "further",
    [
        {"bounds": [qp.Box(-0.9, None, 0)]},
        {"bounds": [qp.Box(None, 0.9, 1)]},
        {"bounds": [qp.Modulus(0.9)]},
        {"bounds": [], "basis": [None, qp.Fourier(2)]},
    ],
)
def test_a_ring_is_not_cut(further):
    arguments = further | {"bounds": [qp.Modulus(1, low=0.5), *further["bounds"]]}
    with pytest.raises(ValueError, match="allows no basis, Box or further Modulus"):
        qp.motcsolve(DETUNED, UP, GRID, -Z, **arguments)


def test_a_box_around_a_ring_does_not_cut_it():
    result = qp.motcsolve(DETUNED, UP, GRID, -Z, bounds=[qp.Modulus(1, low=0.5), qp.Box(-1, 1)])
    assert reference.modulus_excess(result.controls, 1, 0.5) <= 1e-12
