from qiskit.providers.basic_provider import BasicSimulator

from qutip_pareto.qiskit import verify
from tests.problems import UP, X, Z

FLIP = {"result": UP, "propagator": X, "observables": Z}


def test_the_basic_simulator_serves():
    assert verify(**FLIP, backend=BasicSimulator(), shots=2000).success
