import pytest
from qiskit_aer import AerSimulator

from qutip_pareto.qiskit import VerificationExperiment
from tests.problems import UP, X, Z


def test_the_result_of_a_backend_is_analysed():
    experiment = VerificationExperiment(UP, AerSimulator(), propagator=X, observables=Z)
    run = AerSimulator().run(experiment.circuits, shots=200, seed_simulator=1)
    assert experiment.analyze(run.result()).values == pytest.approx([-1])
