"""What is propagated and what is read off, and the answer that every kernel gives."""

from dataclasses import dataclass, field
from typing import Any, NamedTuple, Protocol

from ..core.arrays import Array
from ..core.state import State


@dataclass(frozen=True)
class Probe:
    """A state with traceless observables, and gates.

    A gate is its subspace's vectors and their wanted images. The values are Tr(A ρ′) for the
    state's excess ρ′ in a closed system and Tr(A ρ) in an open one, then the gates' fidelities.
    """

    state: State
    operators: Any
    gates: list[tuple[Array, Array]] = field(default_factory=list)


class Slopes(NamedTuple):
    """A residual, its Jacobian, and the Jacobian of the values. What was not asked for is empty."""

    residual: Array
    of_residual: Array
    of_values: Array


class Evolution(Protocol):
    """One pulse, propagated. Derivatives are by the slots' angles, control after control."""

    values: Array

    def jacobian(self) -> Array:
        """Shape (values, controls · K)."""

    def slopes(self, squares: Any, of_values: bool, condense: bool = False) -> Slopes:
        """The same, beside the residual of ``squares`` if the kernel has any."""

    def final(self) -> Array:
        """The last columns of the state's evolved basis, or its density matrix if it is open."""

    def leakages(self) -> list[float]:
        """For each gate, the mean population that leaves its subspace."""
