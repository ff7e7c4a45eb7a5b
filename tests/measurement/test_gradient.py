import numpy as np
import pytest

import qutip_pareto as qp


def test_the_sampled_gradients_error_falls_as_the_root_of_the_samples():
    rng, slopes = np.random.default_rng(0), np.arange(12.0).reshape(2, 6)

    def error(count):
        samples = 0.1 * rng.normal(size=(count, 6))
        values = (
            np.sin(samples) @ slopes.T / 10
            + samples[:, :2] ** 2
            + 0.05 * rng.normal(size=(count, 2))
        )
        return np.linalg.norm(qp.sampled_gradient(samples, values) - slopes / 10)

    few, many = (np.mean([error(count) for _ in range(30)]) for count in (100, 1600))
    assert few / many == pytest.approx(4, rel=0.15)
