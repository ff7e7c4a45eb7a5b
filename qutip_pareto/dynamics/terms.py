"""Reading QuTiP's list format into a drift, controls and fixed terms on a time grid."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from numbers import Number
from typing import Any, TypeAlias

import numpy as np
from qutip import Qobj, QobjEvo, liouvillian
from qutip.core.dimensions import Dimensions
from scipy import sparse

from ..core.arrays import Array
from ..core.coefficients import Args, CoefficientLike, slot_values
from ..core.operators import finite_matrix, hermitian_matrix, require_space
from ..core.warnings import warn_caller
from ..storage.qobjs import qobj_content, read_qobj

_OF_TERMS, _OF_LOSSES = ("constant", "controls", "fixed"), ("c_ops", "liouvillians")

_LIST_FORM = "[H0, [H1, guess1], [H2, guess2], ...]"
_QUADRATURES = (
    "Write a complex drive u(t) a + conj(u(t)) a.dag() as two real quadratures: "
    "[a + a.dag(), u.real], [1j * (a - a.dag()), u.imag]."
)
_DECAY = (
    "If its anti-Hermitian part stands for decay, -0.5j * rate * level.proj(), add a sink level "
    "and pass c_ops=[np.sqrt(rate) * sink * level.dag()] instead. Otherwise check how it was built."
)


@dataclass(frozen=True)
class FixedTerm:
    """A time-dependent term that is not optimised."""

    op: Qobj
    coefficient: Any


def fixed(op: Qobj, coefficient: CoefficientLike) -> FixedTerm:
    """Mark a time-dependent term of ``H`` as given, so that it is not optimised.

    Like a control, it is constant within each slot, at its value in the slot's middle.

    Parameters
    ----------
    op : Qobj
        A Hermitian operator.
    coefficient : array, number, function of t, or QuTiP coefficient
        Real. An array holds K slot values, or K + 1 with the last one unused. That is half a
        slot later than QuTiP reads it, so it warns unless the last one is zero or a repeat.

    Examples
    --------
    >>> import numpy as np, qutip
    >>> H = [qutip.sigmaz(), [qutip.sigmax(), None], fixed(qutip.sigmay(), np.cos)]
    """
    hermitian_matrix(op, "op of fixed", _QUADRATURES, keep_sparse=True)
    if coefficient is None:
        raise TypeError(
            "coefficient of fixed is None. Give its values, or write [op, None] for a control."
        )
    return FixedTerm(op, coefficient)


# QuTiP's list format, in which a pair is a control with its guess.
Hamiltonian: TypeAlias = Sequence[Qobj | FixedTerm | Sequence[Qobj | CoefficientLike | None]]
Collapse: TypeAlias = Qobj | Sequence[Qobj | Sequence[Qobj | complex]] | None


@dataclass(frozen=True)
class Term:
    """One checked term of the Hamiltonian."""

    name: str
    op: Qobj
    matrix: Any
    coefficient: Any = None

    @classmethod
    def checked(cls, name: str, op: Any, coefficient: Any = None) -> "Term":
        matrix = hermitian_matrix(op, name, _DECAY, keep_sparse=True)
        return cls(name, op.copy(), matrix, coefficient)

    def times(self, factor: float) -> "Term":
        return replace(self, op=self.op * factor, matrix=self.matrix * factor)

    def sample(self, edges: Array, args: Args) -> Array:
        """The coefficient's value in each slot."""
        name = f"the coefficient of {self.name}"
        return slot_values(self.coefficient, edges, name, _QUADRATURES, args)

    def warn_if_lagging(self, edges: Array) -> None:
        """QuTiP would interpolate samples at the edges, where here each holds for a slot."""
        given = self.coefficient
        if isinstance(given, str) or callable(given) or np.size(given) != len(edges):
            return
        *_, before, last = np.ravel(given)
        if last != 0 and abs(last - before) > 1e-12 * abs(last):
            warn_caller(
                f"The coefficient of {self.name} has {len(edges)} samples. Each holds for the slot "
                "that follows it, which lags half a slot behind QuTiP's reading, and the last is "
                "unused. For QuTiP's reading, pass qutip.coefficient(samples, tlist=tlist). To "
                "keep this one, pass samples[:-1]."
            )


@dataclass(frozen=True)
class Terms:
    """H(t) = Σ constant + Σ u_j(t) controls_j + Σ f_j(t) fixed_j, and losses."""

    constant: tuple[Term, ...]
    controls: tuple[Term, ...]
    fixed: tuple[Term, ...]
    c_ops: tuple[Qobj, ...] = ()
    liouvillians: tuple[Qobj, ...] = ()

    @cached_property
    def losses(self) -> tuple[Qobj, ...]:
        """Those that act. A zero rate leaves the system closed."""
        return tuple(filter(_dissipates, self.c_ops + self.liouvillians))

    @property
    def dims(self) -> Any:
        return self.controls[0].op._dims

    @property
    def drift(self) -> Any:
        matrices = [term.matrix for term in self.constant] or [0 * self.controls[0].matrix]
        return sum(matrices[1:], matrices[0])

    def unguessed(self) -> "Terms":
        return replace(self, controls=tuple(replace(t, coefficient=0) for t in self.controls))

    def with_collapse(self, c_ops: Any) -> "Terms":
        if c_ops is None:
            return self
        listed = list(c_ops) if isinstance(c_ops, list | tuple) else [c_ops]
        listed = [*map(_constant_loss, [listed] if _is_rated(listed) else listed)]
        for index, op in enumerate(listed):
            _check_loss(op, f"c_ops[{index}]", self.dims)
        return replace(self, c_ops=tuple(op.copy() for op in listed))

    def content(self) -> dict[str, Any]:
        """For a file, once the coefficients are sampled."""
        driven = {
            part: [[qobj_content(term.op), term.coefficient] for term in getattr(self, part)]
            for part in _OF_TERMS
        }
        return driven | {part: qobj_content(getattr(self, part)) for part in _OF_LOSSES}

    @classmethod
    def restored(cls, content: dict[str, Any]) -> "Terms":
        driven: dict[str, Any] = {
            part: tuple(Term.checked("H", read_qobj(op), values) for op, values in content[part])
            for part in _OF_TERMS
        }
        return cls(**driven, **{part: read_qobj(content[part]) for part in _OF_LOSSES})


def _is_rated(entry: Any) -> bool:
    """Whether it is QuTiP's pair of an operator and a constant factor."""
    pair = isinstance(entry, list | tuple) and len(entry) == 2
    return pair and isinstance(entry[0], Qobj) and isinstance(entry[1], Number)


def _constant_loss(entry: Any) -> Any:
    if isinstance(entry, QobjEvo) and entry.isconstant:
        return entry(0)
    return entry[1] * entry[0] if _is_rated(entry) else entry


def _dissipates(op: Qobj) -> bool:
    """A multiple of the identity does nothing as a collapse operator."""
    matrix = sparse.csr_array(op.to("csr").data_as("csr_matrix"))
    moving = matrix if op.issuper else matrix - matrix[0, 0] * sparse.eye_array(op.shape[0])
    return bool(abs(moving).max() > 1e-14 * abs(matrix).max())


def _check_loss(op: Any, name: str, dims: Any) -> None:
    if not isinstance(op, Qobj):
        raise TypeError(
            f"{name} must be a constant Qobj, but is a {type(op).__name__}. "
            "Fold its rate in, as in np.sqrt(rate) * op."
        )
    matrix = finite_matrix(op, name, keep_sparse=True)
    if op._dims != (Dimensions([dims, dims]) if op.issuper else dims):
        raise ValueError(f"{name} has dims {op.dims}, but H acts on {dims.as_list()[0]}.")
    if op.issuper and abs(np.eye(dims.shape[0]).ravel() @ matrix).max() > 1e-6 * abs(matrix).max():
        raise ValueError(f"{name} does not keep the trace. Build it with qutip.liouvillian.")


def read_terms(H: Any, argument: str = "H") -> Terms:
    """Check a Hamiltonian in list format."""
    if isinstance(H, Terms):
        return H
    if isinstance(H, QobjEvo):
        raise TypeError(
            f"{argument} is a QobjEvo, which merges terms that share an operator, so its "
            f"controls cannot be recovered. Pass the list itself: {_LIST_FORM}."
        )
    if not isinstance(H, list | tuple):
        raise TypeError(
            f"{argument} must be a list with at least one control, {_LIST_FORM}, "
            f"but is a {type(H).__name__}."
        )
    if _is_bare_pair(H):
        H = [H]
    constant, controls, given = [], [], []
    dims, liouvillians = None, {}
    for index, entry in enumerate(H):
        name = f"{argument}[{index}]"
        if isinstance(entry, Qobj) and entry.issuper:
            # Its Hamiltonian part is a drift like any other, for which guesses are resonant.
            finite_matrix(entry, name, keep_sparse=True)
            whole, entry = entry, _hamiltonian_of(entry)
            rest = whole - liouvillian(entry)
            liouvillians[name] = rest * float(rest.norm("max") > 1e-14 * whole.norm("max"))
        if isinstance(entry, Qobj):
            term = Term.checked(name, entry)
            constant.append(term)
        elif isinstance(entry, FixedTerm):
            term = _driven(name, entry.op, entry.coefficient)
            given.append(term)
        elif isinstance(entry, list | tuple) and entry and all(isinstance(e, Qobj) for e in entry):
            raise TypeError(
                f"{name} lists operators alone. Give each control a pair of its own, with None "
                "if it has no guess: [H0, [H1, None], [H2, None]]."
            )
        elif isinstance(entry, list | tuple) and len(entry) == 2:
            term = _driven(name, *entry)
            controls.append(term)
        else:
            raise TypeError(
                f"{name} must be a Qobj, a pair [operator, guess] or fixed(operator, coefficient), "
                f"but is a {type(entry).__name__}. H has the form {_LIST_FORM}."
            )
        dims = term.op._dims if dims is None else dims
        require_space(term.op, name, dims, "the first term")
    if not controls:
        raise ValueError(
            f"{argument} has no control. Add a pair [operator, guess], as in {_LIST_FORM}."
        )
    for name, op in liouvillians.items():
        _check_loss(op, name, dims)
    return Terms(tuple(constant), tuple(controls), tuple(given), (), tuple(liouvillians.values()))


def _is_bare_pair(H: list[Any] | tuple[Any, ...]) -> bool:
    """Whether H is one control, ``[op, guess]``, without the list around it."""
    if len(H) != 2 or not isinstance(H[0], Qobj) or isinstance(H[1], Qobj | QobjEvo | FixedTerm):
        return False
    if isinstance(H[1], list | tuple):
        return all(isinstance(value, Number) for value in H[1])
    return np.ndim(H[1]) < 2 or 1 in np.shape(H[1])


def _hamiltonian_of(generator: Qobj) -> Qobj:
    """The traceless H for which −i [H, ·] is nearest to a superoperator."""
    size = generator._dims[0].oper.shape[0]
    matrix = generator.to("csr").data_as("csr_matrix")
    part = 1j * sum(matrix[k : k + size, k : k + size] for k in range(0, size**2, size)) / size
    return Qobj((part + part.conj().T) / 2, dims=generator._dims[0].oper)


def _driven(name: str, op: Any, coefficient: Any) -> Term:
    if isinstance(op, Qobj) and op.issuper:
        whole, op = op, _hamiltonian_of(op)
        if (liouvillian(op) - whole).norm("max") > 1e-8 * whole.norm("max"):
            raise ValueError(
                f"the operator of {name} is a superoperator that dissipates. Only Hamiltonians "
                "can depend on time: pass constant losses as c_ops."
            )
    matrix = hermitian_matrix(op, f"the operator of {name}", _QUADRATURES, keep_sparse=True)
    if isinstance(coefficient, list | np.ndarray):
        coefficient = coefficient.copy()
    return Term(name, op.copy(), matrix, coefficient)
