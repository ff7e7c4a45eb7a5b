"""What the tracker needs to know of a problem."""

from abc import ABC, abstractmethod
from typing import Generic, TypeVar

from ..core.arrays import Array
from .feasible_sets import FeasibleSet

Iterate = TypeVar("Iterate")


class LeastSquaresProblem(ABC, Generic[Iterate]):
    """Anything with parameters, a residual and its Jacobian. All are without units."""

    # The expected |error of J · δ|² for a unit δ. Steps are damped by this much at least.
    jacobian_variance = 0.0

    def move(self, point: Iterate, change: Array) -> Iterate:
        """Evaluate the problem at the point displaced by ``change``.

        A problem that cannot answer at once is driven by the tracker's ``propose`` and ``judge``.
        """
        raise NotImplementedError

    @abstractmethod
    def residual(self, point: Iterate) -> Array:
        """Shape (n,)."""

    @abstractmethod
    def jacobian(self, point: Iterate) -> Array:
        """Shape (n, parameters)."""

    def linearised(self, point: Iterate) -> tuple[Array, Array]:
        """The residual and its Jacobian, or a pair with fewer rows and the same |r + J δ|."""
        return self.residual(point), self.jacobian(point)

    def feasible_set(self, point: Iterate) -> FeasibleSet:
        """The changes that the bounds allow."""
        return FeasibleSet()


class LevelSetProblem(LeastSquaresProblem[Iterate]):
    """A problem with a cost to lower while its residual is held at zero."""

    @abstractmethod
    def cost(self, point: Iterate) -> float: ...

    @abstractmethod
    def gradient(self, point: Iterate) -> Array: ...
