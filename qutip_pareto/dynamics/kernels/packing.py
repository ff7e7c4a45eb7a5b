"""The real vectors that kernels carry, for kets or for flattened Hermitian matrices."""

from dataclasses import dataclass, replace

import numpy as np

from ...core.arrays import Array
from .sparse_stacks import SparseStack


@dataclass(frozen=True, eq=False)
class Packing:
    """A ket is held as its real and imaginary parts in turn, and a matrix as the sum of the two.

    Attributes
    ----------
    length
        That of a complex vector.
    transposed
        For matrices, the place of the transpose of each entry that is held.
    kept
        If given, only these entries are held, and all others are zero.
    """

    length: int
    transposed: Array | None = None
    kept: Array | None = None

    @property
    def held(self) -> int:
        """How many complex entries are held."""
        return self.length if self.kept is None else len(self.kept)

    @property
    def size(self) -> int:
        """The length of a real vector."""
        return 2 * self.held if self.transposed is None else self.held

    def keeping(self, kept: Array) -> "Packing":
        """For ascending places, which hold the transpose of each."""
        if self.transposed is None:
            return Packing(self.length, None, kept)
        return Packing(self.length, np.searchsorted(kept, self.transposed[kept]), kept)

    def start(self, vectors: Array) -> Array:
        """The real vectors for some inputs. Any further entries begin at zero."""
        return self.pack(np.pad(vectors, [(0, 0), (0, self.length - vectors.shape[-1])]))

    def pack(self, vectors: Array) -> Array:
        """The adjoint of ``unpack``, and its inverse."""
        return self.as_real(vectors if self.kept is None else vectors[..., self.kept])

    def unpack(self, vectors: Array) -> Array:
        if self.kept is None:
            return self.as_complex(vectors)
        whole = np.zeros((*vectors.shape[:-1], self.length), complex)
        whole[..., self.kept] = self.as_complex(vectors)
        return whole

    def as_real(self, held: Array) -> Array:
        if self.transposed is None:
            return np.ascontiguousarray(held, complex).view(float)
        return (held.real + held.imag + (held.real - held.imag)[..., self.transposed]) / 2

    def as_complex(self, vectors: Array) -> Array:
        if self.transposed is None:
            return np.ascontiguousarray(vectors).view(complex)
        return (0.5 + 0.5j) * vectors + (0.5 - 0.5j) * vectors[..., self.transposed]

    def real_form(self, generator: SparseStack) -> SparseStack:
        """What a matrix on the held entries does to real vectors."""
        real, imaginary = generator.parts()
        if self.transposed is None:
            real = real.kron(SparseStack.identity(2))
            imaginary = imaginary.kron(SparseStack.of([np.array([[0, -1], [1, 0]])]))
        else:
            imaginary = replace(imaginary, columns=self.transposed[imaginary.columns])
        return replace(real + imaginary, size=self.size).summed()
