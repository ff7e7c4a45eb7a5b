"""The part of an orbit on which the targets hold, and optimal points within it."""

from dataclasses import dataclass, replace

import numpy as np

from ...core.arrays import Array, real_rows
from .dual import Dual, Saddle
from .face import Face
from .scaling import ScaledProblem

# In scaled values: a combination of targets that varies less than this is constant,
_DEPENDENT = 1e-9
# and targets this near the boundary lie on it.
_ON_BOUNDARY = 1e-11


@dataclass(frozen=True)
class KinematicOptimum:
    """An optimal point in scaled values, and the proof that it is one.

    No state of the region has ``normal · values`` above ``limit``. The normal is the
    ``weights`` of the optimised objectives plus Lagrange multipliers for the targets. All
    states of ``face`` reach the limit, and a mixture of them has these ``values``.
    """

    weights: Array
    normal: Array
    limit: float
    face: Face
    values: Array

    def gap(self, values: Array) -> float:
        return abs(float(self.limit - self.normal @ values))


class Region:
    """The states of a face whose values in ``rows`` come nearest to ``wanted``.

    Multipliers can be infinite for targets on the boundary of a face, and are not unique for
    dependent ones. So the face is first narrowed until the targets lie inside it, and they
    are replaced by independent combinations.

    Attributes
    ----------
    targets
        The wanted values, or the nearest ones that a mixture of states has.
    conflict
        The part of the wanted values that breaks a linear relation between the operators.
    separators
        Normals of planes that may separate the wanted values from the face.
    """

    # The problem that it is for, if its objectives may be unbounded.
    problem: ScaledProblem | None = None

    def __init__(
        self, face: Face, rows: Array, wanted: Array, emphasis: Array | None = None
    ) -> None:
        self.face = face
        self.rows = rows
        self.targets = wanted
        self._emphasis = np.ones(len(wanted)) if emphasis is None else emphasis[rows]
        self.conflict = self._choose_combinations()
        self.separators = [self.conflict * self._emphasis**2]
        for _ in range(len(face.populations)):
            if not self._narrow():
                break
            self._choose_combinations()

    @classmethod
    def of(cls, problem: ScaledProblem) -> "Region":
        region = cls(problem.orbit, problem.is_target, problem.targets, problem.emphasis)
        region.problem = problem
        return region

    def within(self, face: Face) -> "Region":
        region = type(self)(face, self.rows, self.targets)
        region.problem = self.problem
        return region

    @property
    def independent_targets(self) -> int:
        return len(self._mixing)

    def optimum(self, weights: Array) -> KinematicOptimum:
        """Where Σ weights · values is greatest. The weights sum to one, or are all zero."""
        if not weights.any():
            values = self.face.corner
            values[self.rows] = self.targets
            return KinematicOptimum(weights, weights, 0.0, self.face, values)
        if not self.independent_targets:
            face = self.face.maximisers(weights)
            return self._optimum(Saddle(weights, face.corner, face))
        size = 1 + self.independent_targets
        dual = Dual(
            self.face,
            np.vstack([weights, self._mixing]),
            np.append(0.0, self._goals),
            np.zeros((size, size)),
            np.append(np.nan, np.full(size - 1, -np.inf)),
        )
        return self._optimum(dual.solve(np.eye(size)[0]))

    def undominated_optimum(self, weights: Array, axes: Array) -> KinematicOptimum:
        """The optimum, with ties decided in favour of the ``axes`` that have no weight."""
        optimum = best = self.optimum(weights)
        idle = np.eye(len(weights))[axes[weights[axes] == 0]]
        if not len(idle):
            return optimum
        for direction in [idle.mean(axis=0), *idle[:-1]]:
            if best.face.blocks:
                best = self.within(best.face).optimum(direction)
        return replace(optimum, face=best.face, values=best.values)

    def beyond(
        self, origin: Array, axes: Array, start: Array, least_weight: float
    ) -> KinematicOptimum:
        """Where raising all ``axes`` alike from the values ``origin`` meets the front."""
        count = len(axes)
        targets = self.independent_targets
        dual = Dual.ray(
            self.face,
            np.vstack([np.eye(len(origin))[axes], self._mixing]),
            np.append(origin[axes], self._goals),
            np.repeat([1.0, 0.0], [count, targets]),
            np.repeat([least_weight, -np.inf], [count, targets]),
        )
        multipliers = np.linalg.lstsq(self._mixing.T, start * self.rows)[0]
        return self._optimum(dual.solve(np.append(start[axes].clip(least_weight), multipliers)))

    def _optimum(self, saddle: Saddle) -> KinematicOptimum:
        normal = saddle.weights / saddle.weights[~self.rows].sum()
        unbounded = self.problem and (normal * self.problem.is_unbounded)[~self.rows].any()
        limit = np.inf if unbounded else float(normal @ saddle.face.corner)
        values = saddle.values.copy()
        values[self.rows] = self.targets
        # New steps are for a normal of unit sum. Rescale them, so that they give the gap.
        new = self.face.steps == 0
        face = replace(saddle.face, steps=saddle.face.steps * np.abs(normal).sum() ** new)
        return KinematicOptimum(normal * ~self.rows, normal, limit, face, values)

    def _choose_combinations(self) -> Array:
        """Orthonormalise the targets on the face. Return and remove what contradicts."""
        self._centre, varying = self.face.variations(self.rows)
        directions, sizes, _ = np.linalg.svd(real_rows(varying), full_matrices=False)
        directions = directions[:, sizes > _DEPENDENT]
        sizes = sizes[sizes > _DEPENDENT]
        offset = self.targets - self._centre
        weighted = self._emphasis[:, None] * directions
        conflict = offset - directions @ np.linalg.lstsq(weighted, self._emphasis * offset)[0]
        self.targets = self.targets - conflict
        self._mixing = np.zeros((len(sizes), len(self.rows)))
        self._mixing[:, self.rows] = (directions / sizes).T
        return conflict

    @property
    def _goals(self) -> Array:
        return self._mixing[:, self.rows] @ self.targets

    def _narrow(self) -> bool:
        """Move to the smaller face that holds the targets or their nearest point, if any."""
        offset = self.targets - self._centre
        if np.abs(offset).max(initial=0) <= _ON_BOUNDARY:
            return False
        mixing = self._mixing[:, self.rows]
        way = mixing @ offset / np.linalg.norm(mixing @ offset)
        free = np.full(len(way), -np.inf)
        edge = Dual.ray(self.face, self._mixing, mixing @ self._centre, way, free).solve(way)
        clearance = (edge.values[self.rows] - self.targets) @ offset / np.linalg.norm(offset)
        if clearance > _ON_BOUNDARY:
            return False
        self.separators.append(edge.weights[self.rows])
        if clearance < -_DEPENDENT:
            edge = self._nearest(edge)
        narrower = np.count_nonzero(edge.face.steps) > np.count_nonzero(self.face.steps)
        self.face, self.targets = edge.face, edge.values[self.rows]
        return bool(narrower)

    def _nearest(self, edge: Saddle) -> Saddle:
        """The nearest values to targets outside the face, given where their ray leaves it."""
        # A stiffness of the size of the distance makes the weights of order one.
        wanted = self.targets
        count = len(self.targets)
        distance = np.linalg.norm(self._emphasis**2 * (wanted - edge.values[self.rows]))
        stiffness = np.diag(distance / self._emphasis**2)
        mixing = np.eye(len(self.rows))[self.rows]
        dual = Dual(self.face, mixing, wanted, stiffness, np.full(count, -np.inf))
        return dual.solve(edge.weights[self.rows] / np.linalg.norm(edge.weights))


class LooseRegion(Region):
    """For large systems: the limits leave the targets out, so they hold but may not be reached.

    The dual problem would take hundreds of diagonalisations.
    """

    def __init__(
        self, face: Face, rows: Array, wanted: Array, emphasis: Array | None = None
    ) -> None:
        self.face = face
        self.rows = rows
        self.targets = wanted
        self.conflict = np.zeros(len(wanted))
        self._mixing = np.empty((0, len(rows)))
