"""Whether losses that are given as superoperators keep a state positive.

A generator is of Lindblad's form if its Kossakowski matrix has no negative eigenvalue. That matrix
is its Choi matrix, without the row and the column of the identity. Its eigenvalues are the rates.
"""

from typing import Any

import numpy as np
from qutip import Qobj, lindblad_dissipator
from scipy import sparse

from ..core.operators import SMALL, spectral_range
from .terms import Terms

# Of the generator's largest entry: a rate this little below zero is rounding.
_ROUNDING = 1e-6


def has_negative_rate(terms: Terms) -> bool:
    """Whether the sum of all losses has one, in a slot where a sampled rate is extreme."""
    constant = terms.losses
    if not any(op.issuper for op in (*constant, *(loss.op for loss in terms.rated))):
        return False
    steady: Any = sum(map(_generator, constant))
    varying = [(loss.rates, _generator(loss.op)) for loss in terms.rated]
    slots = {int(slot) for rates, _ in varying for slot in (rates.argmin(), rates.argmax())}
    for slot in slots or {0}:
        generator = steady + sum(rates[slot] * part for rates, part in varying)
        if _least_rate(generator) < -_ROUNDING * abs(generator).max():
            return True
    return False


def _generator(op: Qobj) -> Any:
    superoperator = op if op.issuper else lindblad_dissipator(op.to("csr"))
    return sparse.csr_array(superoperator.to("csr").data_as("csr_matrix"))


def _least_rate(generator: Any) -> float:
    size = generator.shape[0]
    levels = round(size**0.5)
    entries = generator.tocoo()
    # The entry takes |i⟩⟨j| to |a⟩⟨b|, and QuTiP stacks columns.
    b, a = np.divmod(entries.row, levels)
    j, i = np.divmod(entries.col, levels)
    choi = sparse.csr_array((entries.data, (a * levels + i, b * levels + j)), (size, size))
    identity = sparse.csr_array(sparse.eye_array(levels).reshape((size, 1)))
    projector = sparse.eye_array(size) - identity @ identity.T / levels
    rates = projector @ (choi + choi.conj().T) @ projector / 2
    return spectral_range(rates.toarray() if size <= SMALL else rates)[0]
