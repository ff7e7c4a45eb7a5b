"""Array types and the few operations that every layer needs."""

from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray

Array: TypeAlias = NDArray[Any]


def dagger(matrices: Array) -> Array:
    """The adjoint of a matrix, or of each in a stack."""
    return matrices.conj().swapaxes(-1, -2)


def traces(matrices: Array) -> Array:
    """The real trace of each Hermitian matrix in a stack."""
    return np.einsum("...ii->...", matrices).real


def traceless(matrices: Array) -> Array:
    """Each Hermitian matrix in a stack, less its multiple of the identity."""
    size = matrices.shape[-1]
    return matrices - (traces(matrices) / size)[..., None, None] * np.eye(size)


def real_rows(matrices: Array) -> Array:
    """Each complex matrix of a stack as one real row, so that Re Tr(A†B) is a dot product."""
    rows = np.ascontiguousarray(matrices, dtype=complex)
    return rows.reshape(len(rows), int(np.prod(rows.shape[1:]))).view(float)


def expectations(operators: Array, frame: Array, populations: Array) -> Array:
    """Tr(Θ ρ) for each operator, where ρ = frame · diag(populations) · frame†."""
    density = (frame * populations) @ dagger(frame)
    return real_rows(operators) @ real_rows(density[None])[0]


def frozen(values: ArrayLike) -> Array:
    """A read-only copy, for the attributes of results."""
    copy = np.array(values)
    copy.flags.writeable = False
    return copy
