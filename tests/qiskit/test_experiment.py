import io
from functools import cache

import numpy as np
import pytest
from qiskit import qpy
from qiskit_ibm_runtime.fake_provider import FakeManilaV2

import qutip_pareto as qp
from qutip_pareto.qiskit import VerificationExperiment
from qutip_pareto.storage import archive
from tests.problems import UP, X, Z

FLIP = {"result": UP, "propagator": X, "observables": Z}
manila = cache(FakeManilaV2)


def test_an_experiment_and_its_report_are_saved_whole(tmp_path):
    experiment = VerificationExperiment(**FLIP, backend=manila(), mitigate=True)
    assert 2 < experiment.stats["device time"] < 20
    experiment.save(tmp_path / "experiment")
    loaded = qp.load(tmp_path / "experiment")
    assert (loaded.circuits, loaded.layout) == (experiment.circuits, experiment.layout)
    with pytest.raises(TypeError, match="backend"):
        loaded.run()
    report = loaded.run(manila())
    report.save(tmp_path / "report")
    again = qp.load(tmp_path / "report")
    assert (repr(again), again.job_ids) == (repr(report), report.job_ids)
    assert np.array_equal(again.analyze().values, report.values)
    assert again.analyze(mitigate=False).values > report.values


def test_circuits_are_saved_in_the_oldest_qpy_and_read_only_when_needed(tmp_path, monkeypatch):
    report = VerificationExperiment(**FLIP).run()
    report.save(tmp_path / "report")
    words = archive.read(tmp_path / "report", "report")["experiment"]["circuits"]
    assert qpy.get_qpy_version(io.BytesIO(words.tobytes())) == 13
    monkeypatch.setattr(qpy, "load", None)
    assert np.array_equal(qp.load(tmp_path / "report").counts, report.counts)
