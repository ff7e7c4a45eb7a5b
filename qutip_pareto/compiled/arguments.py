"""The kinds of arguments of the compiled loops. Their annotations are their one signature.

An array is contiguous, and a digit tells its dimensions. Only ``Written`` and ``Complexes`` change.
"""

from typing import Annotated, Any, NamedTuple, TypeAlias, TypeVar

import numpy as np

Written: TypeAlias = Annotated[Any, "float64", 1, "written"]
Written2: TypeAlias = Annotated[Any, "float64", 2, "written"]
Written3: TypeAlias = Annotated[Any, "float64", 3, "written"]
Written4: TypeAlias = Annotated[Any, "float64", 4, "written"]
Written5: TypeAlias = Annotated[Any, "float64", 5, "written"]
Floats: TypeAlias = Annotated[Any, "float64", 1, "read"]
Floats2: TypeAlias = Annotated[Any, "float64", 2, "read"]
Floats3: TypeAlias = Annotated[Any, "float64", 3, "read"]
Floats4: TypeAlias = Annotated[Any, "float64", 4, "read"]
Integers: TypeAlias = Annotated[Any, "int64", 1, "read"]
Indices: TypeAlias = Annotated[Any, "uint32", 1, "read"]

Complexes: TypeAlias = Annotated[Any, "complex128", 1, "written"]
Complexes2: TypeAlias = Annotated[Any, "complex128", 2, "written"]
Complexes3: TypeAlias = Annotated[Any, "complex128", 3, "written"]

Record = TypeVar("Record", bound=tuple[Any, ...])


def read_only(record: Record) -> Record:
    """With views of its arrays that have just the types that a loop was compiled for."""
    fields = [own.view() if isinstance(own, np.ndarray) else own for own in record]
    for own in fields:
        if isinstance(own, np.ndarray):
            own.flags.writeable = False
    return type(record)(*fields)


class Strips(NamedTuple):
    """Some sparse matrices in short diagonals, as ``dynamics.kernels.strips`` describes them.

    Attributes
    ----------
    starts
        Where the real and then the imaginary strips of each chunk begin, and where the last end.
    firsts, numbers
        For each strip, the first number that it reads, and which pattern it has.
    patterns : shape (matrices, patterns, 8)
    """

    starts: Indices
    firsts: Indices
    numbers: Indices
    patterns: Floats3


class Generators(NamedTuple):
    """Those of a batch, whose sum with a substep's angles is its exponent X.

    Attributes
    ----------
    starts, neighbours
        The pattern of X by rows, and then that of Xᵀ.
    firsts
        Where the entries of each axis begin, and where the last end.
    rows, columns, places, transposed_places
        For each entry: where it is in its generator, and among the entries of X and of Xᵀ.
    entries : shape (members, entries)
    """

    starts: Indices
    neighbours: Indices
    firsts: Integers
    rows: Indices
    columns: Indices
    places: Indices
    transposed_places: Indices
    entries: Floats2


class Slots(NamedTuple):
    """The ``angles`` (members, K, axes), of which the first are ``varied``, and each series."""

    angles: Floats3
    varied: int
    substeps: Integers
    orders: Integers


class Places(NamedTuple):
    """Where each part of the scratch space begins, in vectors. X and Xᵀ come first.

    Attributes
    ----------
    entries, angles
        Those of the lanes' members and slots.
    zero, x, spare
        A vector of zeros, the one that is carried, and two to work in.
    tangents, rests, sums
        For each varied axis: a vector, two vectors, and a row of numbers.
    terms, kept
        A vector for each term of a series, and one for each substep.
    """

    entries: int
    angles: int
    zero: int
    x: int
    spare: int
    tangents: int
    rests: int
    sums: int
    terms: int
    kept: int


class InSlots(NamedTuple):
    """What is wanted for vectors x and costates λ in each slot. An empty array asks for nothing.

    Attributes
    ----------
    moved : shape (members, K, count, n)
        E x.
    right, left : shape (members, K, varied, count, n)
        ∂E x and ∂Eᵀ λ.
    bends : shape (members, K, count, varied, varied)
        The halves of λ·∂_a ∂_b E x with a before b.
    """

    moved: Written4
    right: Written5
    left: Written5
    bends: Written5


class KetSystem(NamedTuple):
    """A Hamiltonian in blocks, its kets and its losses, as ``compiled.ket_blocks`` describes them.

    Attributes
    ----------
    generators : shape (axes, levels, levels)
    cuts, segments, start
        The edges of the blocks, the block of each segment, and the initial vector.
    owners, rows, columns, entries
        Sparse matrices on that vector. The owner 0 is Γ = Σ L†L, and the others are the jumps L.
    """

    generators: Annotated[Any, "complex128", 3, "read"]
    cuts: Indices
    segments: Indices
    start: Annotated[Any, "complex128", 1, "read"]
    owners: Indices
    rows: Indices
    columns: Indices
    entries: Annotated[Any, "complex128", 1, "read"]
