"""Array types and the few operations that every layer needs."""

import math
from collections.abc import Sequence
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy import sparse

Array: TypeAlias = NDArray[Any]


def dagger(matrices: Array) -> Array:
    """The adjoint of a matrix, or of each in a stack."""
    return matrices.conj().swapaxes(-1, -2)


def hermitian_part(matrices: Array) -> Array:
    return (matrices + dagger(matrices)) / 2


def traces(matrices: Array) -> Array:
    """The real trace of each Hermitian matrix in a stack."""
    return np.einsum("...ii->...", matrices).real


def traceless(matrices: Array) -> Array:
    """Each Hermitian matrix in a stack, less its multiple of the identity."""
    size = matrices.shape[-1]
    return matrices - (traces(matrices) / size)[..., None, None] * np.eye(size)


def traceless_operator(operator: Any) -> Any:
    """The same for one matrix, dense or sparse."""
    if not sparse.issparse(operator):
        return traceless(operator)
    size = operator.shape[0]
    return sparse.csr_array(operator - operator.trace().real / size * sparse.eye_array(size))


def dense(operator: Any) -> Array:
    return operator.toarray() if sparse.issparse(operator) else operator


def real_rows(matrices: Array) -> Array:
    """Each complex matrix of a stack as one real row, so that Re Tr(A†B) is a dot product."""
    rows = np.ascontiguousarray(matrices, dtype=complex)
    return rows.reshape(len(rows), math.prod(rows.shape[1:])).view(float)


def expectations(operators: Array, frame: Array, populations: Array) -> Array:
    """Tr(Θ ρ) for each operator, where ρ = frame · diag(populations) · frame†."""
    density = (frame * populations) @ dagger(frame)
    return real_rows(operators) @ real_rows(density[None])[0]


def block_diagonal(blocks: Sequence[Array]) -> Array:
    """Of square matrices, or of equal stacks of them. SciPy's takes ten times as long."""
    ends = np.cumsum([block.shape[-1] for block in blocks])
    whole = np.zeros((*blocks[0].shape[:-2], ends[-1], ends[-1]), np.result_type(*blocks))
    for block, end in zip(blocks, ends, strict=True):
        whole[..., end - block.shape[-1] : end, end - block.shape[-1] : end] = block
    return whole


def generic_unitary(size: int, rng: np.random.Generator) -> Array:
    """Haar-distributed. SciPy's own would add a third of a second to the import."""
    factors = np.linalg.qr(rng.normal(size=(size, 2 * size)).view(complex))
    return factors.Q * np.sign(factors.R.diagonal().real)


def frozen(values: ArrayLike) -> Array:
    """A read-only copy, for the attributes of results."""
    copy = np.array(values)
    copy.flags.writeable = False
    return copy


def areas_between(controls: Array, edges: Array, times: Array) -> Array:
    """The integral of each control between neighbouring times. It is zero outside its slots."""
    areas = np.pad(np.cumsum(controls * np.diff(edges), axis=1), [(0, 0), (1, 0)])
    return np.diff([np.interp(times, edges, row) for row in areas])


def flat_real(vectors: Array) -> Array:
    """The last two axes of a complex array as one real axis."""
    *stack, count, size = vectors.shape
    return np.ascontiguousarray(vectors, complex).reshape(*stack, count * size).view(float)


def from_flat_real(rows: Array, shape: tuple[int, ...]) -> Array:
    """The inverse of ``flat_real``, given the ``shape`` of the last two axes."""
    return np.ascontiguousarray(rows).view(complex).reshape(*rows.shape[:-1], *shape)


def times_matrix(stack: Array, matrix: Array) -> Array:
    """stack @ matrix as one product."""
    return (stack.reshape(-1, len(matrix)) @ matrix).reshape(*stack.shape[:-1], *matrix.shape[1:])


def side_by_side(parts: Sequence[Array], empty: Array) -> Array:
    """Joined along their second axis, without a copy if there is one. ``empty`` stands for none."""
    return np.concatenate(parts, axis=1) if len(parts) > 1 else parts[0] if parts else empty


def pack_hermitian(matrices: Array) -> Array:
    """Each Hermitian matrix of a stack as N² real numbers, so that Tr(AB) is a dot product."""
    return (matrices.real + matrices.imag).reshape(*matrices.shape[:-2], -1)


def unpack_hermitian(rows: Array) -> Array:
    size = math.isqrt(rows.shape[-1])
    square = rows.reshape(*rows.shape[:-1], size, size)
    return (0.5 + 0.5j) * square + (0.5 - 0.5j) * square.swapaxes(-1, -2)


def bracket(first: Array, second: Array) -> Array:
    """−i [A, B] for stacks of Hermitian matrices, which is Hermitian too."""
    product = -1j * (first @ second)
    return product + dagger(product)
