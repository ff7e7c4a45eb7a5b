"""Reading QuTiP's list format into a drift, controls and fixed terms on a time grid."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import count
from numbers import Number
from typing import Any, TypeAlias

import numpy as np
from qutip import Qobj, QobjEvo, liouvillian

from ..core.arrays import Array
from ..core.coefficients import (
    Args,
    CoefficientLike,
    is_function,
    refuse_feedback,
    slot_values,
    warn_if_lagging,
)
from ..core.grids import means_on
from ..core.operators import conversion_to_qobj, finite_matrix, hermitian_matrix, require_space
from ..core.ties import ControlTerm, Scaled, TiedTerm
from ..core.truncation import resized
from ..storage.qobjs import qobj_content, read_qobj
from .decay import split_drift
from .losses import RatedLoss, check_loss, dissipates, read_losses, require_hermitian_states
from .modulation import Evolving, Modulated, constant_part
from .statics import StaticTerm

_OF_TERMS = ("constant", "controls", "fixed", "tied")
_OF_LOSSES = ("c_ops", "liouvillians")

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


def fixed(op: Qobj, coefficient: CoefficientLike) -> FixedTerm:
    """Mark a time-dependent term of ``H`` as given, so that it is not optimised.

    Like a control, it is constant within each slot, at its value in the slot's middle. A function
    that changes too fast for the slots gets a warning. Where a solve has ``substeps``, as it has
    for any continuous signal, a function is followed within the slots and through a tail.

    Parameters
    ----------
    op : Qobj
        A Hermitian operator.
    coefficient : array, number, function of t, or QuTiP coefficient
        Real. An array holds K slot values, or K + 1 with the last one unused. That is half a
        slot later than QuTiP reads it, so it warns unless the last one is zero or a repeat.

    Returns
    -------
    term
        An entry for the list ``H``.

    See Also
    --------
    tied : a term that follows the controls.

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
Hamiltonian: TypeAlias = Sequence[
    Qobj
    | QobjEvo
    | FixedTerm
    | TiedTerm
    | ControlTerm
    | StaticTerm
    | Sequence[Qobj | QobjEvo | CoefficientLike | None]
]
Collapse: TypeAlias = (
    Qobj | QobjEvo | Sequence[Qobj | QobjEvo | Sequence[Qobj | CoefficientLike]] | None
)


@dataclass(frozen=True)
class Term:
    """One checked term of the Hamiltonian: op = matrix − i decay / 2, if it has a ``decay``.

    A control that acts only through a response has an operator of zero, and the number of that
    ``response`` among the tied terms.
    """

    name: str
    op: Qobj
    matrix: Any
    coefficient: Any = None
    decay: Any = None
    response: int | None = None

    @classmethod
    def checked(cls, name: str, op: Any, coefficient: Any = None) -> Term:
        matrix, decay = split_drift(op, name)
        return cls(name, op.copy(), matrix, coefficient, decay)

    def times(self, factor: float) -> Term:
        return replace(self, op=self.op * factor, matrix=self.matrix * factor)

    def sample(self, edges: Array, args: Args) -> Array:
        """The coefficient's value in each slot."""
        name = f"the coefficient of {self.name}"
        return slot_values(self.coefficient, edges, name, _QUADRATURES, args)

    def sampled(self, edges: Array, args: Args) -> Term:
        """A fixed term, with its slot values as its coefficient."""
        values = self.sample(edges, args)
        warn_if_lagging(self.coefficient, edges, self.name)
        return replace(self, coefficient=values)

    def with_args(self, args: Args) -> Term:
        """A tied term, whose function has its further arguments."""
        if not callable(self.coefficient):
            return self
        return replace(self, coefficient=Scaled.of(self.coefficient).with_args(args))


@dataclass(frozen=True)
class Terms:
    """H(t) = Σ constant + Σ u_j(t) controls_j + Σ f_j(t) fixed_j + Σ g_j(u) tied_j, and losses.

    In a result, the coefficient of a tied term is its values for the result's pulse. The parts of
    operators that depend on time are ``evolving`` as they were given, and then ``modulated``.
    The ``drive_factor`` by which all controls are too strong is in their operators already. The
    ``statics`` are part of the drift, each at its present value.
    """

    constant: tuple[Term, ...]
    controls: tuple[Term, ...]
    fixed: tuple[Term, ...]
    c_ops: tuple[Qobj, ...] = ()
    liouvillians: tuple[Qobj, ...] = ()
    tied: tuple[Term, ...] = ()
    rated: tuple[RatedLoss, ...] = ()
    evolving: tuple[Evolving, ...] = ()
    modulated: tuple[Modulated, ...] = ()
    drive_factor: float = 1.0
    statics: tuple[StaticTerm, ...] = ()

    @cached_property
    def losses(self) -> tuple[Qobj, ...]:
        """The constant ones that act."""
        return tuple(filter(dissipates, self.c_ops + self.liouvillians))

    @cached_property
    def is_open(self) -> bool:
        """A zero rate leaves the system closed."""
        acting = (np.any(loss.coefficient) and dissipates(loss.op) for loss in self.rated)
        return bool(self.losses) or any(acting)

    @cached_property
    def decay(self) -> Any:
        """The matrix Γ of a drift H − iΓ/2, or None."""
        rates = [term.decay for term in self.constant if term.decay is not None]
        return sum(rates[1:], rates[0]) if rates else None

    @property
    def dims(self) -> Any:
        return self.controls[0].op._dims

    @property
    def drift(self) -> Any:
        constant = self.with_statics({}).constant
        matrices = [term.matrix for term in constant] or [0 * self.controls[0].matrix]
        return sum(matrices[1:], matrices[0])

    def with_statics(self, values: Mapping[Any, float]) -> Terms:
        """With the static terms as constant ones. Those that ``values`` names take its values."""
        if not self.statics:
            return self
        held = (Term.checked("H", values.get(own.name, own.value) * own.op) for own in self.statics)
        return replace(self, constant=(*self.constant, *held), statics=())

    def with_static_guesses(self, values: Mapping[Any, float]) -> Terms:
        statics = (replace(own, value=values.get(own.name, own.value)) for own in self.statics)
        return replace(self, statics=tuple(statics))

    def unguessed(self) -> Terms:
        return replace(self, controls=tuple(replace(t, coefficient=0) for t in self.controls))

    def with_guesses(self, rows: Array) -> Terms:
        pairs = zip(self.controls, rows, strict=True)
        return replace(self, controls=tuple(replace(term, coefficient=row) for term, row in pairs))

    def with_tied_values(self, values: Array | Sequence[Array]) -> Terms:
        """With a row of slot values in place of the function of each tied term."""
        pairs = zip(self.tied, values, strict=True)
        return replace(self, tied=tuple(replace(term, coefficient=row) for term, row in pairs))

    def sampled(self, edges: Array, args: Args) -> Terms:
        """With slot values in place of the fixed terms' and the losses' functions of time."""
        return replace(
            self,
            fixed=tuple(term.sampled(edges, args) for term in self.fixed),
            tied=tuple(term.with_args(args) for term in self.tied),
            rated=tuple(loss.sampled(edges, args) for loss in self.rated),
        )

    def with_collapse(self, c_ops: Any, argument: str = "c_ops") -> Terms:
        """With these losses beside its own."""
        if c_ops is None:
            return self
        constant, rated = read_losses(c_ops, self.dims, argument)
        before = len(self.c_ops) + len(self.rated)
        rated = [replace(loss, position=before + loss.position) for loss in rated]
        return replace(self, c_ops=(*self.c_ops, *constant), rated=(*self.rated, *rated))

    def driven_by(self, factor: float) -> Terms:
        """With all controls too strong by a factor, which the tied terms follow."""
        tied = (replace(t, coefficient=Scaled.of(t.coefficient).times(factor)) for t in self.tied)
        evolving = (
            own if own.control is None else own._replace(factor=factor * own.factor)
            for own in self.evolving
        )
        return replace(
            self,
            controls=tuple(term.times(factor) for term in self.controls),
            tied=tuple(tied),
            evolving=tuple(evolving),
            modulated=tuple(own.times(factor) for own in self.modulated),
            drive_factor=factor * self.drive_factor,
        )

    def on_slots(self, old: Array, new: Array) -> Terms:
        """For other edges of the same span: values become means, and functions stay."""

        def moved(term: Any) -> Any:
            if is_function(term.coefficient) or not np.ndim(term.coefficient):
                return term
            values = term.sampled(old, None).coefficient
            return replace(term, coefficient=means_on(values[None], old, new)[0])

        fixed = tuple(map(moved, self.fixed))
        return replace(self.unguessed(), fixed=fixed, rated=tuple(map(moved, self.rated)))

    def padded(self, dims: Any) -> Terms:
        """With further levels, which nothing reaches."""
        if dims == self.dims:
            return self
        changes: dict[str, Any] = {
            part: tuple(Term.checked(t.name, resized(t.op, dims), t.coefficient) for t in terms)
            for part in _OF_TERMS
            for terms in [getattr(self, part)]
        }
        changes |= {p: tuple(resized(op, dims) for op in getattr(self, p)) for p in _OF_LOSSES}
        rated = tuple(replace(loss, op=resized(loss.op, dims)) for loss in self.rated)
        modulated = tuple(replace(own, op=resized(own.op, dims)) for own in self.modulated)
        statics = tuple(replace(own, op=resized(own.op, dims)) for own in self.statics)
        return replace(self, **changes, rated=rated, modulated=modulated, statics=statics)

    def content(self) -> dict[str, Any]:
        """For a file, once the coefficients are sampled."""
        driven = {
            part: [[qobj_content(term.op), term.coefficient] for term in getattr(self, part)]
            for part in (*_OF_TERMS, "rated")
        }
        losses = {part: qobj_content(getattr(self, part)) for part in _OF_LOSSES}
        losses["rated_positions"] = [loss.position for loss in self.rated]
        modulated = [own.content() for own in self.modulated]
        return driven | losses | {"modulated": modulated, "drive_factor": self.drive_factor}

    @classmethod
    def restored(cls, content: dict[str, Any]) -> Terms:
        content = {"tied": (), "rated": (), "modulated": ()} | content
        kinds: dict[str, Any] = dict.fromkeys(_OF_TERMS, Term.checked) | {"rated": RatedLoss}
        driven: dict[str, Any] = {
            part: tuple(kind("H", read_qobj(op), values) for op, values in content[part])
            for part, kind in kinds.items()
        }
        positions = content.get("rated_positions") or count(len(content["c_ops"]))
        pairs = zip(driven["rated"], positions, strict=False)
        driven["rated"] = tuple(replace(loss, position=position) for loss, position in pairs)
        driven["modulated"] = tuple(map(Modulated.restored, content["modulated"]))
        driven["drive_factor"] = content.get("drive_factor", 1.0)
        return cls(**driven, **{part: read_qobj(content[part]) for part in _OF_LOSSES})


def read_terms(H: Any, argument: str = "H", may_evolve: bool = False) -> Terms:
    """Check a Hamiltonian in list format. Its operators ``may_evolve``, as a QobjEvo does."""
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
            f"but is a {type(H).__name__}. {conversion_to_qobj(H)}".rstrip()
        )
    if _is_bare_pair(H):
        H = [H]
    controls: list[Term] = []
    constant = []
    given = []
    following = []
    statics: list[StaticTerm] = []
    evolving = []
    dims = None
    liouvillians = {}
    for index, entry in enumerate(H):
        name = f"{argument}[{index}]"
        if isinstance(entry, ControlTerm) and entry.response is None:
            entry = [entry.op, entry.guess]
        is_pair = isinstance(entry, list | tuple) and len(entry) == 2
        op = entry[0] if is_pair else entry
        if isinstance(op, QobjEvo):
            refuse_feedback(op, name)
            if not op.isconstant:
                _require_evolving(name, may_evolve)
                evolving.append(Evolving(name, op.copy(), len(controls) if is_pair else None))
            steady = op(0) if op.isconstant else constant_part(op, name)
            entry = [steady, entry[1]] if is_pair else steady
        if isinstance(entry, Qobj) and entry.issuper:
            # Its Hamiltonian part is a drift like any other, for which guesses are resonant.
            finite_matrix(entry, name, keep_sparse=True)
            whole = entry
            entry = _hamiltonian_of(entry)
            rest = whole - liouvillian(entry)
            liouvillians[name] = rest * float(rest.norm("max") > 1e-14 * whole.norm("max"))
        if isinstance(entry, Qobj):
            term = Term.checked(name, entry)
            constant.append(term)
        elif isinstance(entry, FixedTerm):
            term = _driven(name, entry.op, entry.coefficient)
            given.append(term)
        elif isinstance(entry, TiedTerm):
            term = _driven(name, entry.op, entry.function)
            following.append(term)
        elif isinstance(entry, ControlTerm):
            assert entry.response is not None
            term = _driven(name, entry.op, Scaled(entry.response, 1.0, control=len(controls)))
            idle = _driven(name, entry.op, entry.guess).times(0.0)
            controls.append(replace(idle, response=len(following)))
            following.append(term)
        elif isinstance(entry, StaticTerm):
            term = Term.checked(name, entry.op)
            statics.append(_named(entry, name, statics))
        elif isinstance(entry, list | tuple) and entry and all(isinstance(e, Qobj) for e in entry):
            raise TypeError(
                f"{name} lists operators alone. Give each control a pair of its own, with None "
                "if it has no guess: [H0, [H1, None], [H2, None]]."
            )
        elif is_pair:
            term = _driven(name, *entry)
            controls.append(term)
        else:
            raise TypeError(
                f"{name} must be a Qobj, a pair [operator, guess] or fixed(operator, coefficient), "
                f"but is a {type(entry).__name__}. "
                + (conversion_to_qobj(entry) or f"H has the form {_LIST_FORM}.")
            )
        dims = term.op._dims if dims is None else dims
        require_space(term.op, name, dims, "the first term")
    if not controls:
        raise ValueError(
            f"{argument} has no control. Add a pair [operator, guess], as in {_LIST_FORM}."
        )
    for name, op in liouvillians.items():
        check_loss(op, name, dims)
    losses = tuple(liouvillians.values())
    parts = tuple(constant), tuple(controls), tuple(given)
    terms = Terms(*parts, liouvillians=losses, tied=tuple(following), evolving=tuple(evolving))
    return replace(terms, statics=tuple(statics))


def _named(term: StaticTerm, entry: str, earlier: Sequence[StaticTerm]) -> StaticTerm:
    name = f"static {len(earlier)}" if term.name is None else term.name
    if name in [own.name for own in earlier]:
        raise ValueError(
            f"{entry} is a second static term named {name!r}. Give it another name. If both have "
            "one coefficient, pass the sum of their operators as one term."
        )
    return replace(term, name=name)


def _require_evolving(name: str, may_evolve: bool) -> None:
    if not may_evolve:
        raise TypeError(
            f"{name} has a QobjEvo, but here H is constant within each slot. Only motcsolve, "
            "paretosolve and a result's evaluate follow an operator in time. For a given term on "
            "fine slots, write fixed(op, f)."
        )


def _is_bare_pair(H: list[Any] | tuple[Any, ...]) -> bool:
    """Whether H is one control, ``[op, guess]``, without the list around it."""
    if (
        len(H) != 2
        or not isinstance(H[0], Qobj | QobjEvo)
        or isinstance(H[1], Qobj | QobjEvo | FixedTerm | TiedTerm | ControlTerm | StaticTerm)
    ):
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
        require_hermitian_states(op, f"the operator of {name}")
        whole = op
        op = _hamiltonian_of(op)
        if (liouvillian(op) - whole).norm("max") > 1e-8 * whole.norm("max"):
            raise ValueError(
                f"the operator of {name} is a superoperator that dissipates. Only Hamiltonians "
                "can be controlled: pass losses as c_ops."
            )
    matrix = hermitian_matrix(op, f"the operator of {name}", _QUADRATURES, keep_sparse=True)
    if isinstance(coefficient, list | np.ndarray):
        coefficient = coefficient.copy()
    return Term(name, op.copy(), matrix, coefficient)
