"""Reading QuTiP's list format into a drift, controls and fixed terms on a time grid."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from qutip import Qobj, QobjEvo

from .._arrays import Array
from .._checks import hermitian_matrix, require_space, slot_values

_LIST_FORM = "[H0, [H1, guess1], [H2, guess2], ...]"
_QUADRATURES = (
    "Write a complex drive u(t) a + conj(u(t)) a.dag() as two real quadratures: "
    "[a + a.dag(), u.real], [1j * (a - a.dag()), u.imag]."
)


@dataclass(frozen=True)
class FixedTerm:
    """A time-dependent term that is not optimised."""

    op: Qobj
    coefficient: Any


def fixed(op: Qobj, coefficient: Any) -> FixedTerm:
    """Mark a time-dependent term of ``H`` as given, so that it is not optimised.

    Like a control, it is constant within each slot, at its value in the slot's middle.

    Parameters
    ----------
    op : Qobj
        A Hermitian operator.
    coefficient : array, number, function of t, or QuTiP coefficient
        Real. An array holds K slot values, or K + 1 with the last one unused.

    Examples
    --------
    >>> import numpy as np, qutip
    >>> H = [qutip.sigmaz(), [qutip.sigmax(), None], fixed(qutip.sigmay(), np.cos)]
    """
    hermitian_matrix(op, "op of fixed", _QUADRATURES)
    if coefficient is None:
        raise TypeError(
            "coefficient of fixed is None. Give its values, or write [op, None] for a control."
        )
    return FixedTerm(op, coefficient)


@dataclass(frozen=True)
class Term:
    """One checked term of the Hamiltonian."""

    name: str
    op: Qobj
    matrix: Array
    coefficient: Any = None

    def sample(self, edges: Array) -> Array:
        """The coefficient's value in each slot."""
        return slot_values(self.coefficient, edges, f"the coefficient of {self.name}", _QUADRATURES)


@dataclass(frozen=True)
class Terms:
    """H(t) = Σ constant + Σ u_j(t) controls_j + Σ f_j(t) fixed_j."""

    constant: tuple[Term, ...]
    controls: tuple[Term, ...]
    fixed: tuple[Term, ...]

    @property
    def dims(self) -> Any:
        return self.controls[0].op._dims

    @property
    def drift(self) -> Array:
        return sum((term.matrix for term in self.constant), np.zeros_like(self.controls[0].matrix))


def read_terms(H: Any) -> Terms:
    """Check a Hamiltonian in list format."""
    if isinstance(H, QobjEvo):
        raise TypeError(
            "H is a QobjEvo, which merges terms that share an operator, so its controls cannot "
            f"be recovered. Pass the list itself: {_LIST_FORM}."
        )
    if not isinstance(H, list | tuple):
        raise TypeError(
            f"H must be a list with at least one control, {_LIST_FORM}, "
            f"but is a {type(H).__name__}."
        )
    constant, controls, given = [], [], []
    dims = None
    for index, entry in enumerate(H):
        name = f"H[{index}]"
        if isinstance(entry, Qobj):
            term = Term(name, entry.copy(), hermitian_matrix(entry, name))
            constant.append(term)
        elif isinstance(entry, FixedTerm):
            term = _driven(name, entry.op, entry.coefficient)
            given.append(term)
        elif isinstance(entry, list | tuple) and len(entry) == 2:
            term = _driven(name, *entry)
            controls.append(term)
        else:
            raise TypeError(
                f"{name} must be a Qobj, a pair [operator, guess] or fixed(operator, coefficient), "
                f"but is a {type(entry).__name__}. H has the form {_LIST_FORM}."
            )
        dims = term.op._dims if dims is None else dims
        require_space(term.op, name, dims, "H[0]")
    if not controls:
        raise ValueError(f"H has no control. Add a pair [operator, guess], as in {_LIST_FORM}.")
    return Terms(tuple(constant), tuple(controls), tuple(given))


def _driven(name: str, op: Any, coefficient: Any) -> Term:
    matrix = hermitian_matrix(op, f"the operator of {name}", _QUADRATURES)
    if isinstance(coefficient, list | np.ndarray):
        coefficient = coefficient.copy()
    return Term(name, op.copy(), matrix, coefficient)
