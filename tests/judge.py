"""SciPy's optimisers on our kernel, as a second opinion on a pulse."""

from functools import lru_cache

import numpy as np
from scipy.optimize import minimize

import qutip_pareto as qp
from qutip_pareto.solver.problem.evaluation import Evaluation


class Judge:
    """Takes the arguments of ``motcsolve``. Values are shares of ranges, and higher is better."""

    def __init__(self, H, rho0, tlist, objectives, c_ops=None, seed=0, **limits):
        solver = qp.MOTCSolver(H, c_ops, **limits)
        self.test = solver._context(rho0, tlist, objectives, None, {}, seed, False)[0].test
        self.problem = self.test.problem
        self.map, self.scaling = self.problem.control_map, self.problem.scaling
        self.weights = self.scaling.scaled_weights(self.problem.objectives._weights)
        self.wanted = np.full(len(self.weights), -np.inf)
        self.wanted[self.scaling.is_target] = self.scaling.targets
        self._evaluate = lru_cache(2)(lambda raw: Evaluation(self.problem, np.frombuffer(raw)))

    @property
    def evaluations(self):
        return self._evaluate.cache_info().misses

    def at(self, parameters):
        return self._evaluate(parameters[: self.map.guess.size].tobytes())

    def values_of(self, result):
        return self.at(self.map.parameters(result.controls)).values

    def fresh(self, rng):
        return self.map.nearest(self.map.unit * rng.normal(size=self.map.unit.shape) / 5)

    def lbfgsb(self, start, **options):
        """For a weighted sum within plain bounds."""
        low, high = (
            (side / self.map.unit).ravel() for side in (self.map.bounds.low, self.map.bounds.high)
        )
        found = minimize(
            lambda x: (-self.weights @ self.at(x).rows, -self.weights @ self.at(x).row_jacobian),
            start,
            jac=True,
            method="L-BFGS-B",
            bounds=np.column_stack([low, high]),
            options={"ftol": 1e-13, "gtol": 1e-10} | options,
        )
        return self.at(found.x)

    def slsqp(self, start, weights, floors=-np.inf, radius=None, steps=150):
        """The values where it ends, or None if it ends outside the constraints.

        ``radius`` keeps it within so many radians of the start. The unknowns are the parameters,
        then for each objective a level that none of its rows is below.
        """
        owners, size, count = self.problem.owners, len(start), len(weights)
        wanted = np.maximum(self.wanted, floors)
        is_equal = self.scaling.is_target & ~self.scaling.is_floor
        to_rows, slacks = np.eye(count)[owners], self.map.limits.slacks
        walls = np.array([slacks(axis) - slacks(0 * axis) for axis in np.eye(size)]).T
        walls = np.hstack([walls, np.zeros((len(walls), count))])

        def above(chosen, kind):
            return {
                "type": kind,
                "fun": lambda x: (self.at(x).rows - to_rows @ x[size:])[chosen],
                "jac": lambda x: np.hstack([self.at(x).row_jacobian, -to_rows])[chosen],
            }

        constraints = [above(~is_equal[owners], "ineq"), above(is_equal[owners], "eq")]
        constraints += [{"type": "ineq", "fun": lambda x: slacks(x[:size]), "jac": lambda x: walls}]
        reach = radius / size if radius else np.inf
        bounds = [(value - reach, value + reach) for value in start]
        bounds += [
            (low, low if equal else np.inf) for low, equal in zip(wanted, is_equal, strict=True)
        ]
        first, slope = np.append(start, self.at(start).values), np.append(0 * start, -weights)
        found = minimize(
            lambda x: (slope @ x, slope),
            first,
            jac=True,
            method="SLSQP",
            bounds=bounds,
            constraints=[each for each in constraints if len(each["fun"](first))],
            options={"maxiter": steps, "ftol": 1e-11},
        ).x[:size]
        if not np.isfinite(found).all() or slacks(found).min(initial=0) < -1e-9:
            return None
        values = self.at(found).values
        misses = np.where(is_equal, np.abs(wanted - values), wanted - values)
        return values if misses.max() <= 1e-8 else None
