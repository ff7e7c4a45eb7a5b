import tracemalloc

import numpy as np
import pytest
import qutip
from scipy.integrate import simpson
from scipy.linalg import expm

import qutip_pareto as qp
from tests import problems
from tests.objectives.qutrit import LOSS, TLIST, at_the_guess, system
from tests.problems import (
    X,
    as_density,
    propagator_of,
    random_state,
)


@pytest.mark.usefixtures("either_kernels")
@pytest.mark.parametrize("kind", ["pure", "full"])
@pytest.mark.parametrize("c_ops", [[], LOSS])
def test_averages_are_integrals_and_peaks_are_at_the_edges(kind, c_ops):
    H, op, rng = system(1)
    rho0 = random_state(3, kind, rng)
    vector, area, edges = qutip.operator_to_vector(as_density(rho0)).full(), 0, []
    for k, width in enumerate(np.diff(TLIST)):
        generator = qutip.liouvillian(H[0] + sum(u[k] * term for term, u in H[1:]), c_ops).full()
        path = [expm(t * generator) @ vector for t in np.linspace(0, width, 201)]
        values = [np.vdot(op.full().T, state).real for state in path]
        vector, area = path[-1], area + simpson(values, dx=width / 200)
        edges += [values[0], values[-1]]
    wanted = [qp.Average(op), qp.Peak(op), qp.Maximize(qp.Peak(op))]
    assert at_the_guess(H, rho0, wanted, c_ops).values == pytest.approx(
        [area / 3, max(edges), max(edges)], abs=1e-9
    )


def test_a_transmon_gate_keeps_its_leakage_low_on_the_way():
    arguments, gate, outside = problems.leaky_transmon()
    result = qp.motcsolve(**arguments, objectives=[gate, qp.AtMost(qp.Peak(outside), 0.05)])
    assert result.replay(e_ops=outside).expect[0].max() <= 0.05 + 1e-6
    assert abs(propagator_of(arguments["H"], result)[[0, 1], [1, 0]].sum()) ** 2 / 4 >= 1 - 1e-8


def capped_gate(slots, **options):
    a = qutip.destroy(3)
    H = [qutip.qdiags([0, 0, -1.9], 0), [(a + a.dag()) / 2, None], [1j * (a.dag() - a) / 2, None]]
    wanted = [qp.TargetGate(X, [0, 1]), qp.AtMost(qp.Peak(qutip.fock_dm(3, 2)), 0.01)]
    tlist = np.linspace(0, 12, slots + 1)
    inputs = qutip.qdiags([0.5, 0.5, 0], 0)
    return qp.motcsolve(H, inputs, tlist, wanted, bounds=qp.Modulus(0.6), options=options)


def test_a_cap_on_a_peak_holds_at_every_edge_of_a_long_pulse():
    result = capped_gate(100)
    path = result.replay(e_ops=qutip.fock_dm(3, 2)).expect[0]
    assert result.values[0] == pytest.approx(1)
    assert path.max() <= 0.01 + 1e-7


@pytest.mark.filterwarnings("ignore:Stopped at options")
def test_the_memory_for_a_peak_is_linear_in_the_slots():
    def peak_memory(slots):
        tracemalloc.start()
        capped_gate(slots, max_evaluations=2)
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return peak

    capped_gate(100, max_evaluations=2)
    assert peak_memory(800) < 5 * peak_memory(200)
