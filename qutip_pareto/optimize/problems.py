"""What the algorithms need to know of a problem. Everything is without units."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import Generic, TypeVar

import numpy as np

from ..core.arrays import Array
from .feasible_sets import FeasibleSet
from .inequalities import Inequalities
from .jacobians import Jacobian
from .lagrangian import Goal
from .slots import Term

Iterate = TypeVar("Iterate")


class LeastSquaresProblem(ABC, Generic[Iterate]):
    """Anything with parameters, a residual and its Jacobian."""

    # The expected |error of J · δ|² for a unit δ. Steps are damped by this much at least.
    jacobian_variance = 0.0

    def move(self, point: Iterate, change: Array) -> Iterate:
        """Evaluate the problem at the point displaced by ``change``.

        One that cannot answer at once is driven by ``propose`` and ``judge``.
        """
        raise NotImplementedError

    @abstractmethod
    def residual(self, point: Iterate) -> Array:
        """Shape (n,)."""

    @abstractmethod
    def jacobian(self, point: Iterate) -> Jacobian:
        """Shape (n, parameters)."""

    def linearised(self, point: Iterate) -> tuple[Array, Jacobian]:
        """The residual and its Jacobian, or a pair with fewer rows and the same |r + J δ|."""
        return self.residual(point), self.jacobian(point)

    def feasible_set(self, point: Iterate) -> FeasibleSet:
        """The changes that the bounds allow."""
        return FeasibleSet()


class Program(ABC, Generic[Iterate]):
    """Smooth values of some parameters, which keep to ``limits``, and a ``goal`` for them."""

    goal: Goal
    limits: Inequalities
    # Which values have no Hessian. A quasi-Newton model stands in for theirs.
    inexact: Array

    @abstractmethod
    def move(self, point: Iterate, change: Array) -> Iterate: ...

    @abstractmethod
    def values(self, point: Iterate) -> Array: ...

    @abstractmethod
    def jacobian(self, point: Iterate) -> Jacobian: ...

    def hessian(self, point: Iterate, weights: Array) -> Sequence[Term]:
        """The terms of that of weights · values."""
        return []

    def position(self, point: Iterate) -> Array:
        """The parameters. Only limits need them."""
        return np.zeros(self.limits.layout.size)
