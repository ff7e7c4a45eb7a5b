"""The exact front of commuting observables: a part of the boundary of a polytope."""

from __future__ import annotations

from dataclasses import dataclass
from itertools import combinations

import numpy as np
from qutip import Qobj
from scipy.spatial import HalfspaceIntersection

from ...core.arrays import Array, dagger, frozen
from ...core.display import Summarized, Summary
from ...objectives import ParetoObjective
from ...objectives.collection import Objectives
from ..orbit.scaling import ScaledProblem
from ..orbit.spectra import JointSpectrum

_ON_PLANE = 1e-12
_POSITIVE = 1e-9
_MOST_VERTICES = 5000


@dataclass(frozen=True, repr=False, eq=False)
class FrontPolytope(Summarized):
    """The vertices and the flat faces of a front.

    Attributes
    ----------
    vertices : ndarray, shape (vertices, m)
        Their values, with the first objective's best first.
    faces : tuple of tuple of int
        The largest faces, each as its vertices. The front is the union of their convex hulls.
    weights : ndarray, shape (faces, m)
        Positive weights for which the whole face is optimal.
    objectives : ParetoObjective
    """

    vertices: Array
    faces: tuple[tuple[int, ...], ...]
    weights: Array
    objectives: ParetoObjective
    _orders: Array
    _bases: tuple[Array, Array]

    def propagator(self, vertex: int) -> Qobj:
        """A unitary that reaches a vertex. It permutes the populations.

        Parameters
        ----------
        vertex : int
            Its row in ``vertices``.

        Returns
        -------
        Qobj
        """
        after, before = self._bases
        return Qobj(after[:, self._orders[vertex]] @ dagger(before), dims=self.objectives._dims)

    def _summary(self) -> Summary:
        rows = [[str(k), *(f"{x:.6g}" for x in row)] for k, row in enumerate(self.vertices)]
        facts = [("vertices", str(len(rows))), ("faces", str(len(self.faces)))]
        return Summary("FrontPolytope", facts, ["", *self.objectives.labels], rows)


def front_polytope(rho0: Qobj, objectives: Objectives) -> FrontPolytope:
    """The whole Pareto front of commuting observables, as its vertices and faces.

    The work goes with the number of vertices, not with N!. More than 5,000 are refused.

    Parameters
    ----------
    rho0 : Qobj
        The initial ket or density matrix.
    objectives : Qobj, list, dict or ParetoObjective
        Commuting observables, each maximised or minimised.

    Returns
    -------
    FrontPolytope

    See Also
    --------
    kinematic_front : points on the front of any observables.

    Examples
    --------
    >>> import qutip
    >>> rho0 = qutip.qdiags([0.5, 0.3, 0.2], 0)
    >>> front = front_polytope(rho0, [qutip.fock_dm(3, 0), qutip.fock_dm(3, 1)])
    >>> front.vertices.round(9).tolist(), front.faces
    ([[0.5, 0.3], [0.3, 0.5]], ((0, 1),))
    """
    problem = ScaledProblem.read(rho0, objectives)
    problem.weights_without_constraints("front_polytope")
    hull = Hull(JointSpectrum(problem))
    faces = hull.faces()
    return FrontPolytope(
        frozen(problem.user_values(hull.vertices)),
        tuple(faces),
        frozen(problem.user_weights(np.array(list(faces.values())))),
        problem.objectives,
        hull.orders,
        (hull.spectrum.vectors, problem.state.basis),
    )


class Hull:
    """The vertices that positive weights reach, found in the space of weights.

    The vertices known so far give a lower bound on the limit h(α), linear in pieces. Where it
    is exact at every corner of the pieces, it is exact everywhere, because h is convex.
    """

    def __init__(self, spectrum: JointSpectrum) -> None:
        self.spectrum = spectrum
        count = spectrum.levels.shape[1]
        found: dict[bytes, Array] = {}
        self.vertices = np.empty((0, count))
        self._corners = np.eye(count)
        for _ in range(_MOST_VERTICES):
            known = len(found)
            for weights in self._corners:
                order = spectrum.best_order(weights)
                values = spectrum.values(order)
                if weights @ values > (self.vertices @ weights).max(initial=-1) + _ON_PLANE:
                    found.setdefault((values.round(12) + 0.0).tobytes(), order)
            if len(found) > _MOST_VERTICES:
                raise ValueError(
                    f"objectives have a front of over {_MOST_VERTICES} vertices. "
                    "Take fewer of them, or sample the front with kinematic_front."
                )
            self.vertices = np.array([*map(spectrum.values, found.values())])
            if len(found) == known or count == 1:
                break
            self._corners = _corners(self.vertices)
        kept = np.lexsort(-self.vertices.round(11).T[::-1])
        kept = kept[np.append(True, np.abs(np.diff(self.vertices[kept], axis=0)).max(1) > 1e-13)]
        self.vertices = self.vertices[kept]
        self.orders = np.array(list(found.values()))[kept]

    def faces(self) -> dict[tuple[int, ...], Array]:
        """The largest sets of vertices that tie for some positive weights, with those weights."""
        sums = self._corners @ self.vertices.T
        ties = sums >= sums.max(axis=1, keepdims=True) - 10 * _ON_PLANE
        waiting = {frozenset(np.flatnonzero(row).tolist()) for row in ties}
        efficient: dict[frozenset[int], Array] = {}
        # A face that needs a weight of zero may have smaller faces that do not.
        for _ in range(self.vertices.shape[1] + 1):
            weights = {s: self._corners[ties[:, list(s)].all(axis=1)].mean(axis=0) for s in waiting}
            efficient |= {s: w for s, w in weights.items() if w.min() > _POSITIVE}
            weak = waiting - efficient.keys()
            waiting = {a & b for a, b in combinations(weak, 2)} - {frozenset()}
        largest = [s for s in efficient if not any(s < other for other in efficient)]
        return {tuple(sorted(s)): efficient[s] for s in sorted(largest, key=sorted)}


def _corners(vertices: Array) -> Array:
    """The weights at the corners of {(α, t): t ≥ α · v for all v}, with α in the simplex."""
    count = vertices.shape[1]
    # The coordinates are all weights but the last, then t. Scaled values lie within ±1.
    walls = np.zeros((count + 1, count + 1))
    walls[: count - 1, : count - 1] = -np.eye(count - 1)
    walls[count - 1] = [*np.ones(count - 1), 0, -1]
    walls[count, -2:] = 1, -3
    last = vertices[:, -1:]
    planes = np.hstack([vertices[:, :-1] - last, -np.ones_like(last), last])
    inside = np.append(np.full(count - 1, 1 / count), 2)
    points = HalfspaceIntersection(np.vstack([walls, planes]), inside, qhull_options="Qx Q12")
    free = points.intersections[points.intersections[:, -1] < 2, :-1]
    weights = np.column_stack([free, 1 - free.sum(axis=1)])
    return np.where(weights > 1e-13, weights, 0.0)
