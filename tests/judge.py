"""SciPy's optimisers on our kernel, as a second opinion on a pulse."""

from functools import lru_cache

import numpy as np
from scipy.optimize import minimize

import qutip_pareto as qp
from qutip_pareto.solver.problem.evaluation import Evaluation

# SLSQP is cubic in its unknowns, so a long pulse changes in this many blocks of each control.
BLOCKS = 40
# In radians. Without any limit, SLSQP may try a pulse too strong to propagate.
FAR = 1000


class Judge:
    """Takes the arguments of ``motcsolve``. Values are shares of ranges, and higher is better."""

    def __init__(self, H, rho0, tlist, objectives, c_ops=None, seed=0, args=None, **limits):
        solver = qp.MOTCSolver(H, c_ops, **limits)
        self.test = solver._context(
            solver._request(rho0, tlist, objectives, None, args), seed, False
        ).test
        self.problem = self.test.problem
        self.map = self.problem.region
        self.scaling = self.problem.scaling
        self.weights = self.scaling.scaled_weights(self.problem.objectives._weights)
        self.wanted = np.full(len(self.weights), -np.inf)
        self.wanted[self.scaling.is_target] = self.scaling.targets
        self._evaluate = lru_cache(2)(lambda raw: Evaluation(self.problem, np.frombuffer(raw)))

    @property
    def evaluations(self):
        return self._evaluate.cache_info().misses

    def at(self, parameters):
        return self._evaluate(parameters.tobytes())

    def parameters_of(self, result):
        stretch = np.ptp(result.times) / np.ptp(self.map.chain.edges)
        is_shape = isinstance(result.parameters, dict)
        of_shape = self.map.from_user_parameters(result.parameters, stretch) if is_shape else None
        return self.map.fitted(result.controls, stretch) if of_shape is None else of_shape

    def values_of(self, result):
        return self.at(self.parameters_of(result)).values

    def fresh(self, rng):
        """A smooth random pulse. A free duration is drawn too, down to 1/30 of the longest."""
        controls, slots = self.map.unit.shape
        knots = rng.normal(size=(controls, 8)) * 10 ** rng.uniform(-0.5, 0.7) / slots
        angles = [np.interp(np.linspace(0, 7, slots), np.arange(8), row) for row in knots]
        stretch = None
        if self.map.chain.parameters.stretches:
            shortest, longest = self.map.chain.parameters.stretches
            stretch = max(longest / 30 ** rng.random(), shortest)
        if self.map.chain.form:
            return self.map.drawn(rng, 1.0, stretch)
        return self.map.nearest(self.map.unit * angles / (stretch or 1), stretch)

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

    def slsqp(self, start, weights, floors=-np.inf, radius=FAR, steps=150):
        """The values where it ends, or None if it ends outside the constraints.

        ``radius`` keeps it within so many radians of the start. The unknowns are the moves along
        the ``directions``, then for each objective a level that none of its rows is below.
        """
        owners = self.problem.owners
        directions = self.directions()
        size = len(directions)
        wanted = np.maximum(self.wanted, floors)
        is_equal = self.scaling.is_target & ~self.scaling.is_floor
        to_rows = np.eye(len(weights))[owners]

        def parameters(x):
            return start + x[:size] @ directions

        def rows(x):
            return self.at(parameters(x)).rows - to_rows @ x[size:]

        def row_slopes(x):
            jacobian = self.at(parameters(x)).jacobian
            if isinstance(jacobian, np.ndarray):
                return np.hstack([jacobian @ directions.T, -to_rows])
            return np.column_stack([*(jacobian @ way for way in directions), -to_rows])

        def above(chosen, kind):
            return {
                "type": kind,
                "fun": lambda x: rows(x)[chosen],
                "jac": lambda x: row_slopes(x)[chosen],
            }

        constraints = [above(~is_equal[owners], "ineq"), above(is_equal[owners], "eq")]
        constraints.append(self._limits(parameters, directions, len(weights)))
        reach = radius / np.sqrt(size * (1 if self.map.chain.form else len(start)))
        bounds = [(-reach, reach)] * size
        bounds += [
            (low, low if equal else np.inf) for low, equal in zip(wanted, is_equal, strict=True)
        ]
        first = np.append(np.zeros(size), self.at(start).values)
        slope = np.append(np.zeros(size), -weights)
        found = minimize(
            lambda x: (slope @ x, slope),
            first,
            jac=True,
            method="SLSQP",
            bounds=bounds,
            constraints=[each for each in constraints if len(each["fun"](first))],
            options={"maxiter": steps, "ftol": 1e-11},
        )
        end = parameters(found.x)
        if not np.isfinite(end).all() or self.map.limits.slacks(end).min(initial=0) < -1e-9:
            return None
        values = self.at(end).values
        misses = np.where(is_equal, np.abs(wanted - values), wanted - values)
        return values if misses.max() <= 1e-8 else None

    def directions(self):
        """Orthonormal rows: each parameter alone, or blocks of the slots of a long pulse."""
        limits = self.map.limits
        places = np.arange(limits.layout.size)
        blocks = []
        for part, functions in zip(limits.layout.parts, limits.layout.functions, strict=True):
            movable = places[part][~limits.pinned[part]]
            count = len(movable) if functions is not None else min(len(movable), BLOCKS)
            blocks += np.array_split(movable, count) if count else []
        return np.array([np.isin(places, block) / np.sqrt(len(block)) for block in blocks])

    def _limits(self, parameters, directions, levels):
        limits = self.map.limits

        def slopes(x):
            rates = list(map(limits.at(parameters(x)).rates, directions))
            return np.pad(np.transpose(rates), [(0, 0), (0, levels)])

        constant = None if limits.are_curved else slopes(np.zeros(len(directions)))
        return {
            "type": "ineq",
            "fun": lambda x: limits.slacks(parameters(x)),
            "jac": slopes if constant is None else lambda x: constant,
        }
