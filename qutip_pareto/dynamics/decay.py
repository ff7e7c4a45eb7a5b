"""A drift H − iΓ/2, whose anti-Hermitian part takes population out of the model."""

from typing import Any

from qutip import Qobj

from ..core.checks import ROUNDING
from ..core.operators import finite_matrix, hermitian_matrix, spectral_range

# Of the largest entry. In a laboratory frame, a rate can lie far below the usual ROUNDING.
_LEAST_RATE = 1e-12
_GAIN = (
    "Its anti-Hermitian part would amplify some state. A drift may only decay, as in "
    "H0 - 0.5j * rate * level.proj() with a positive rate. Check the sign."
)


def split_drift(op: Qobj, name: str) -> tuple[Any, Any]:
    """The matrices H and Γ of op = H − iΓ/2. Γ is None if op is Hermitian up to rounding."""
    matrix = finite_matrix(op, name, keep_sparse=True)
    if op.isoper and op._dims.to_ == op._dims.from_:
        rates = 1j * (matrix - matrix.conj().T)
        rounding = _LEAST_RATE * abs(matrix).max()
        largest = abs(rates).max()
        if largest > rounding and spectral_range(rates)[0] >= -max(ROUNDING * largest, rounding):
            return (matrix + matrix.conj().T) / 2, rates
    return hermitian_matrix(op, name, _GAIN, keep_sparse=True), None
