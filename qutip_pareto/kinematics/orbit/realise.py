"""From optimal values to a unitary that has them: least squares on a face."""

from dataclasses import dataclass

import numpy as np

from ...core.arrays import Array, dagger, expectations, hermitian_part, real_rows
from ...optimize import LeastSquaresProblem, LevenbergMarquardt
from .face import Face
from .region import KinematicOptimum, Region

_SQUARES_REACHED = 1e-26
_SQUARES_ACCEPTED = 1e-20
_STARTS = 4
_STEPS = 200


@dataclass(frozen=True)
class Realised:
    """An optimum, and the frame that comes nearest to it, with its scaled values."""

    optimum: KinematicOptimum
    frame: Array
    values: Array
    rows: Array
    on_face: bool

    def reaches(self, tol: float) -> bool:
        """Whether it has the optimum's weighted sum and its targets."""
        misses = np.abs(self.values - self.optimum.values)[self.rows]
        return max(self.optimum.gap(self.values), misses.max(initial=0)) <= max(tol, 1e-9)


class FaceLeastSquares(LeastSquaresProblem[Array]):
    """Some values on a face, as a function of its block-diagonal unitary V."""

    def __init__(self, face: Face, rows: Array, wanted: Array) -> None:
        self._face = face
        self._operators = face.operators[rows]
        self._wanted = wanted

    def move(self, point: Array, change: Array) -> Array:
        generator = change.view(complex).reshape(point.shape)
        levels, vectors = self._face.diagonalise(hermitian_part(generator))
        return (vectors * np.exp(1j * levels)) @ dagger(vectors) @ point

    def residual(self, point: Array) -> Array:
        return expectations(self._operators, point, self._face.populations) - self._wanted

    def jacobian(self, point: Array) -> Array:
        product = 1j * (point * self._face.populations) @ dagger(point) @ self._operators
        return real_rows(product + dagger(product))


def realise(optimum: KinematicOptimum, region: Region) -> Realised:
    """A frame on the optimum's face with the optimum's values.

    A face need not be convex, and then only mixtures have some of its values. The frame is
    the nearest one found, and leaves the face if the targets hold nowhere on it.
    """
    rows = region.rows | optimum.weights.any()
    rotation, squares = _search(optimum.face, rows, optimum.values[rows])
    if squares > _SQUARES_ACCEPTED and region.rows.any():
        rotation, squares = _search(optimum.face, region.rows, region.targets, rotation)
    on_face = squares <= _SQUARES_ACCEPTED or not region.rows.any()
    outer = region.face
    if on_face:
        values = expectations(optimum.face.operators, rotation, outer.populations)
        return Realised(optimum, optimum.face.basis @ rotation, values, region.rows, True)
    rotation = dagger(outer.basis) @ optimum.face.basis @ rotation
    rotation, _ = _search(outer, region.rows, region.targets, rotation)
    values = expectations(outer.operators, rotation, outer.populations)
    return Realised(optimum, outer.basis @ rotation, values, region.rows, False)


def _search(
    face: Face, rows: Array, wanted: Array, start: Array | None = None
) -> tuple[Array, float]:
    rotation = np.eye(len(face.basis), dtype=complex) if start is None else start.copy()
    if not face.blocks:
        return rotation, float(np.linalg.norm(face.corner[rows] - wanted)) ** 2
    moving, columns = face.moving_part()
    least_squares = FaceLeastSquares(moving, rows, wanted - (face.corner - moving.corner)[rows])
    start = rotation[np.ix_(columns, columns)]
    # Any generic starts will do. A constant seed gives the same ones in every call.
    rng = np.random.default_rng(0)
    best = tracker = LevenbergMarquardt(least_squares, start)
    for _ in range(_STARTS + 1):
        tracker.run(_SQUARES_REACHED, _STEPS)
        best = min(best, tracker, key=lambda tried: tried.sum_of_squares)
        if best.sum_of_squares <= _SQUARES_ACCEPTED:
            break
        tracker = LevenbergMarquardt(
            least_squares, least_squares.move(start, rng.normal(size=2 * start.size))
        )
    rotation[np.ix_(columns, columns)] = best.point
    return rotation, best.sum_of_squares
