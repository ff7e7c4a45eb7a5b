"""What the tracker needs to know of a problem."""

from abc import ABC, abstractmethod
from typing import Generic, TypeVar

from ..core.arrays import Array
from .room import Room

Point = TypeVar("Point")


class Plant(ABC, Generic[Point]):
    """Anything with parameters, a residual and its Jacobian. All are without units."""

    # The expected |error of J · δ|² for a unit δ. Steps are damped by this much at least.
    jacobian_variance = 0.0

    def move(self, point: Point, change: Array) -> Point:
        """Evaluate the plant at the point displaced by ``change``.

        A plant that cannot answer at once is driven by the tracker's ``propose`` and ``judge``.
        """
        raise NotImplementedError

    @abstractmethod
    def residual(self, point: Point) -> Array:
        """Shape (n,)."""

    @abstractmethod
    def jacobian(self, point: Point) -> Array:
        """Shape (n, parameters)."""

    def linearised(self, point: Point) -> tuple[Array, Array]:
        """The residual and its Jacobian, or a pair with fewer rows and the same |r + J δ|."""
        return self.residual(point), self.jacobian(point)

    def room(self, point: Point) -> Room:
        """The changes that the bounds allow."""
        return Room()


class CostPlant(Plant[Point]):
    """A plant with a cost to lower while its residual is held at zero."""

    @abstractmethod
    def cost(self, point: Point) -> float: ...

    @abstractmethod
    def gradient(self, point: Point) -> Array: ...
