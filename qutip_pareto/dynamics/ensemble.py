"""Several systems under one field."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from itertools import product
from numbers import Number

import numpy as np
from numpy.typing import ArrayLike
from qutip import Qobj

from ..core.arrays import frozen
from ..core.checks import real_array
from ..core.operators import require_space
from ..core.truncation import enclosing
from .losses import truncated_losses
from .terms import Collapse, Hamiltonian, Term, Terms, read_terms

_MOST_MEMBERS = 50_000


class Ensemble:
    """Systems that share their controls. Pass it to a solver as ``H``.

    An objective concerns the whole ensemble, unless its ``member`` names one system. ``rho0``
    is one state, or a list with one for each member.

    Parameters
    ----------
    hamiltonians : list
        Each is ``[H0, [H1, guess1], ...]``, with the same number of controls. The guesses are
        those of the first. Members may keep different numbers of levels of the same subsystems.
        States, objectives and the solver's ``c_ops`` are then padded or cut to fit each, and the
        levels of a gate's ``subspace`` count in the largest space.
    weights : array_like, optional
        The members' shares in the mean. The default is equal shares.
    worst_case : bool, default: False
        An objective's value is that of its worst member instead of the mean, and a constraint
        holds for every member.
    c_ops : list, optional
        For each member, the list of its own collapse operators. Those that the solver is given
        act on all members besides.

    Examples
    --------
    >>> import qutip
    >>> H = [0 * qutip.sigmaz(), [qutip.sigmax(), None]]
    >>> len(Ensemble.around(H, amplitudes=[0.95, 1, 1.05], shifts=[-0.1 * qutip.sigmaz(), None]))
    6
    """

    def __init__(
        self,
        hamiltonians: Sequence[Hamiltonian | Terms],
        weights: ArrayLike | None = None,
        *,
        worst_case: bool = False,
        c_ops: Sequence[Collapse] | None = None,
    ) -> None:
        if not isinstance(hamiltonians, list | tuple) or not hamiltonians:
            raise TypeError("hamiltonians must be a list with one H for each member.")
        _require_few(len(hamiltonians))
        self._members = [
            read_terms(H, f"hamiltonians[{k}]", may_evolve=True) for k, H in enumerate(hamiltonians)
        ]
        if c_ops is not None:
            if not isinstance(c_ops, list | tuple) or len(c_ops) != len(self):
                raise ValueError(
                    f"c_ops must have a list for each of the {len(self)} members. Pass losses "
                    "that all share to the solver."
                )
            self._members = [
                terms.with_collapse(c_ops[k], f"c_ops[{k}]")
                for k, terms in enumerate(self._members)
            ]
        first = self._members[0]
        for k, member in enumerate(self._members):
            if enclosing([first.dims, member.dims]) is None:
                require_space(member.controls[0].op, f"hamiltonians[{k}]", first.dims, "the first")
            if len(member.controls) != len(first.controls):
                raise ValueError(
                    f"hamiltonians[{k}] has {len(member.controls)} controls, but the first has "
                    f"{len(first.controls)}. Give a zero operator for a control that does not act."
                )
        self._members = [_sharing_statics(own, first, k) for k, own in enumerate(self._members)]
        shares = np.ones(len(self)) if weights is None else real_array(weights, "weights")
        if shares.shape != (len(self),) or shares.min() <= 0:
            raise ValueError(f"weights must be {len(self)} positive numbers, one for each member.")
        self.weights = frozen(shares / shares.sum())
        self.worst_case = bool(worst_case)

    @classmethod
    def around(
        cls,
        H: Hamiltonian,
        *,
        amplitudes: ArrayLike = (1.0,),
        shifts: Sequence[Qobj | None] = (None,),
        worst_case: bool = False,
    ) -> Ensemble:
        """One member for each pair of an amplitude error and a detuning.

        Parameters
        ----------
        H : list
        amplitudes : array_like
            Factors on all controls. Tied terms follow them.
        shifts : list of Qobj or None
            Terms added to the drift, such as ``delta * sigmaz() / 2``.
        worst_case : bool, default: False
        """
        terms = read_terms(H, may_evolve=True)
        members = []
        shifts = shifts if np.iterable(shifts) and not isinstance(shifts, Qobj) else [shifts]
        shifts = list(shifts)
        factors = real_array(amplitudes, "amplitudes").ravel()
        _require_few(len(factors) * len(shifts))
        for factor, shift in product(factors, shifts):
            constant = terms.constant
            if isinstance(shift, Number):
                raise TypeError(
                    f"shifts must list operators, but has the number {shift}. For detunings, write "
                    "shifts=[delta * op for delta in detunings], with op such as sigmaz() / 2."
                )
            if shift is not None:
                constant += (Term.checked("each of shifts", shift),)
                require_space(shift, "each of shifts", terms.dims, "H")
            members.append(replace(terms.driven_by(factor), constant=constant))
        return cls(members, worst_case=worst_case)

    def __len__(self) -> int:
        return len(self._members)

    def __repr__(self) -> str:
        return f"<Ensemble: members={len(self)}, worst_case={self.worst_case}>"


def members_of(H: Hamiltonian | Terms | Ensemble, c_ops: Collapse) -> list[Terms]:
    """Each with the losses that all share."""
    members = H._members if isinstance(H, Ensemble) else [read_terms(H, may_evolve=True)]
    if all(terms.dims == members[0].dims for terms in members):
        return [terms.with_collapse(c_ops) for terms in members]
    return [terms.with_collapse(truncated_losses(c_ops, terms.dims)) for terms in members]


def _sharing_statics(member: Terms, first: Terms, index: int) -> Terms:
    """All members have one coefficient for each static term, with the first member's guess."""
    names = [own.name for own in first.statics]
    if [own.name for own in member.statics] != names:
        raise ValueError(
            f"hamiltonians[{index}] must have the static terms {names} of the first, in that "
            "order. Give a zero operator for one that does not act."
        )
    return member.with_static_guesses({own.name: own.value for own in first.statics})


def _require_few(members: int) -> None:
    if members > _MOST_MEMBERS:
        raise ValueError(
            f"The ensemble has {members:,} members, and the limit is {_MOST_MEMBERS:,}. Values "
            "change smoothly with an error, so some tens of members with weights usually do."
        )
