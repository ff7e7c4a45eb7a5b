import os

import matplotlib
import pytest
from hypothesis import Phase, settings

# Test processes run side by side, and BLAS threads would take the cores from each other.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
matplotlib.use("agg")
settings.register_profile("quick", max_examples=20, deadline=None, derandomize=True, database=None)
settings.register_profile("thorough", max_examples=150, deadline=None, phases=[Phase.generate])
settings.load_profile(os.environ.get("HYPOTHESIS_PROFILE", "quick"))


@pytest.fixture(autouse=True)
def close_figures():
    yield
    import matplotlib.pyplot as plt

    plt.close("all")


@pytest.fixture(params=["compiled", "NumPy"])
def either_kernels(request, monkeypatch):
    if request.param == "NumPy":
        from qutip_pareto.compiled import loader

        monkeypatch.setitem(loader._state, "failed", True)
