"""Values and Jacobian of 40 observables on the ladder, beside one qutip-qtrl gradient.

Run with ``python -m tests.benchmarks.jacobian``.
"""

import numpy as np
from threadpoolctl import threadpool_limits

import qutip_pareto as qp
from tests.benchmarks.harness import qtrl_gradient, timed
from tests.problems import forty_projectors, ladder, replayed_values


def main():
    H, rho0, tlist, _ = ladder()
    system, ops = qp.ControlSystem(H, tlist), forty_projectors()
    ours, (values, _) = timed(lambda: system.jacobian(rho0, ops, system.guess), 31)
    peer, _ = timed(qtrl_gradient(H, tlist, system.guess), 7)
    error = np.abs(values - replayed_values(H, rho0, tlist, ops, system.guess)).max()
    print(f"qutip_pareto, 40 gradients: {1e3 * ours:6.1f} ms (values within {error:.0e} of expm)")
    print(f"qutip-qtrl, 1 gradient:     {1e3 * peer:6.1f} ms")
    print(f"ratio: {peer / ours:.1f}")


if __name__ == "__main__":
    with threadpool_limits(1):
        main()
