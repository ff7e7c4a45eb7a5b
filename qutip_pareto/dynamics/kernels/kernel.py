"""The protocol of a kernel, and of the evolution that it gives."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np

from ...core.arrays import Array
from ...core.memory import require_memory
from ...objectives.readouts import Inputs, Residual
from ...optimize.jacobians import PathRows
from ...optimize.slots import Quadratic
from .equation import Equation


@dataclass(frozen=True)
class Workload:
    """What is to be propagated, with the inputs that need most derivatives first.

    ``costates`` is how many vectors a Jacobian takes, and ``read`` how many of the inputs it
    concerns.
    """

    equation: Equation
    inputs: tuple[Inputs, ...]
    costates: int = 0
    read: int = 0

    @property
    def columns(self) -> int:
        return sum(len(inputs.vectors) for inputs in self.inputs)

    @property
    def read_columns(self) -> int:
        return sum(len(inputs.vectors) for inputs in self.inputs[: self.read or None])

    @cached_property
    def reached(self) -> Equation:
        """The equation of just the entries that the inputs can reach."""
        # The generators and the terms of a series, and every √K-th vector of the path.
        vectors = (2 * self.columns + self.costates) * (100 + self.equation.slots**0.5)
        require_memory(
            8.0 * self.equation.size * vectors,
            f"A system of {self.equation.levels} levels",
            "Truncate it, or give a gate a smaller subspace.",
        )
        return self.equation.reached_from(np.vstack([part.vectors for part in self.inputs]))


class Costates(NamedTuple):
    """For each of some values, its gradient by the final vectors of ``inputs``."""

    inputs: Inputs
    gradients: Array


class Expansion(NamedTuple):
    """One number to second order in the final vectors of ``inputs``.

    ``curvature`` takes a stack of their changes to those of the ``costate``, unless that is zero.
    """

    inputs: Inputs
    costate: Array
    curvature: Callable[[Array], Array] | None = None


class Jacobians(NamedTuple):
    """Some residuals, their Jacobian, and that of some values."""

    residual: Array
    of_residual: Array
    of_values: Array


class Evolution(ABC):
    """One pulse, propagated. Derivatives are by the varied angles, axis after axis.

    All arrays have a first axis for the members, except that a Hessian is of their sum.
    """

    @abstractmethod
    def final(self, inputs: Inputs) -> Array:
        """The evolved vectors."""

    @abstractmethod
    def jacobians(
        self, costates: Sequence[Costates], residuals: Sequence[Residual], condense: bool
    ) -> Jacobians:
        """To ``condense`` a residual is to return any pair (r, J) with the same |r + J δ|."""

    def hessian(self, expansions: Sequence[Expansion]) -> Quadratic:
        """The gradient and the Hessian of their sum, if the kernel has a ``hessian_rank``."""
        raise NotImplementedError

    def path(self, factors: Array) -> Array:
        """For a coupling with tones: the integral of one sum of them, up to many times in turn."""
        raise NotImplementedError

    def path_rows(self, costates: Costates, shares: Array) -> PathRows:
        """The Jacobian of one value at every edge, summed with these shares of the members.

        That is for a kernel that ``offers_paths``.
        """
        raise NotImplementedError

    def propagator(self) -> Array | None:
        """The whole of it, if that takes no further propagation."""
        return None


class Kernel(ABC):
    """A way to propagate. ``seconds`` is its estimate for one evaluation with its Jacobian."""

    seconds: float
    # Whether the Jacobian of a residual of many rows costs little more than that of one value.
    offers_residuals = False
    # Whether it gives the Jacobian of values at every edge as ``path_rows``.
    offers_paths = False
    # How many numbers couple the slots in a Hessian. None if it offers none.
    hessian_rank: int | None = None
    # The module of compiled loops that it needs, if any.
    compiled: str | None = None

    @classmethod
    @abstractmethod
    def for_workload(cls, workload: Workload) -> Self | None:
        """The kernel, or None if it does not serve here."""

    @abstractmethod
    def __call__(self, angles: Array) -> Evolution: ...
