"""Kets through the slots, in each block of a Hamiltonian apart, with weak loss as a running cost.

All matrices are block diagonal, and block b has the levels from ``cuts[b]`` to ``cuts[b + 1]``. One
vector joins the *segments* of all kets: their parts in each block that they reach.
"""

import math

from .arguments import Complexes, Complexes2, Complexes3, Floats, Floats2, KetSystem, Written
from .lanes import entry, summing, unsigned

_MOST_SWEEPS = 30


@summing
def _diagonalise(a: Complexes2, v: Complexes2, begin: int, end: int) -> None:
    """By Jacobi's rotations: a block of a becomes diagonal, with the eigenvectors as rows of v."""
    first, last = unsigned(begin), unsigned(end)
    size = 0.0
    for i in range(first, last):
        for j in range(first, last):
            v[i, j] = i == j
            size += a[i, j].real ** 2 + a[i, j].imag ** 2
    for _ in range(_MOST_SWEEPS):
        is_diagonal = True
        for p in range(first, last):
            for q in range(p + unsigned(1), last):
                square = a[p, q].real ** 2 + a[p, q].imag ** 2
                if square <= 1e-28 * size:
                    continue
                is_diagonal = False
                half = (a[q, q].real - a[p, p].real) / 2
                # The tangent of the rotation, over the modulus of the entry that it removes.
                ratio = 1 / (half + math.copysign(math.sqrt(half**2 + square), half))
                cosine = 1 / math.sqrt(1 + ratio**2 * square)
                sine = a[p, q] * (ratio * cosine)
                low = a[p, p].real - ratio * square
                high = a[q, q].real + ratio * square
                for k in range(first, last):
                    x, y = a[k, p], a[k, q]
                    a[k, p] = cosine * x - sine.conjugate() * y
                    a[k, q] = sine * x + cosine * y
                    x, y = v[p, k], v[q, k]
                    v[p, k] = cosine * x - sine.conjugate() * y
                    v[q, k] = sine * x + cosine * y
                for k in range(first, last):
                    a[p, k] = a[k, p].conjugate()
                    a[q, k] = a[k, q].conjugate()
                a[p, p], a[q, q], a[p, q], a[q, p] = low, high, 0, 0
        if is_diagonal:
            return


@summing
def _apply(
    system: KetSystem, matrix: Complexes2, vector: Complexes, out: Complexes, adjoint: bool
) -> None:
    """out = matrix · vector in each segment, or the same with the adjoint matrix."""
    place = unsigned(0)
    for block in system.segments:
        first, last = unsigned(system.cuts[block]), unsigned(system.cuts[block + 1])
        for i in range(first, last):
            total = 0j
            for j in range(first, last):
                element = matrix[j, i].conjugate() if adjoint else matrix[i, j]
                total += element * vector[place + j - first]
            out[place + i - first] = total
        place += last - first


@summing
def _loss_rate(system: KetSystem, kets: Complexes, means: Complexes, source: Complexes) -> float:
    """⟨Γ⟩ − Σ |⟨L⟩|². The ``source`` becomes half of its gradient by the kets."""
    means.fill(0)
    source.fill(0)
    for e, element in enumerate(system.entries):
        means[system.owners[e]] += (
            kets[system.rows[e]].conjugate() * element * kets[system.columns[e]]
        )
    for e, element in enumerate(system.entries):
        row, column = system.rows[e], system.columns[e]
        if system.owners[e]:
            factor = means[system.owners[e]].conjugate() * element
            source[row] -= factor * kets[column]
            source[column] -= factor.conjugate() * kets[row]
        else:
            source[row] += element * kets[column]
    rate = means[0].real
    for mean in means[1:]:
        rate -= mean.real**2 + mean.imag**2
    return rate


@summing
def _advance(
    system: KetSystem,
    a: Complexes2,
    v: Complexes2,
    frame: Complexes2,
    inner: Complexes2,
    work: Complexes3,
) -> None:
    """Takes the frame U through a slot with the Hamiltonian a = V w V†.

    It leaves V† in v, V† U of the slot's start in ``inner``, and in a the factors by which a
    change of H acts in the eigenbasis: −i ∫ exp(i (w_j − w_k) s) ds over the slot.
    """
    phases, levels = work[0, 0], work[1, 0]
    for block in range(len(system.cuts) - 1):
        first, last = system.cuts[block], system.cuts[block + 1]
        _diagonalise(a, v, first, last)
        for i in range(first, last):
            levels[i] = a[i, i].real
            phases[i] = complex(math.cos(a[i, i].real), -math.sin(a[i, i].real))
            for j in range(first, last):
                v[i, j] = v[i, j].conjugate()
                inner[i, j] = 0
            for k in range(first, last):
                for j in range(first, last):
                    inner[i, j] += v[i, k] * frame[k, j]
        for i in range(first, last):
            for j in range(first, last):
                frame[i, j] = 0
                gap = levels[i].real - levels[j].real
                if abs(gap) < 1e-4:
                    a[i, j] = complex(gap / 2, gap**2 / 6 - 1)
                else:
                    a[i, j] = (1 - phases[i].conjugate() * phases[j]) * (1 / gap)
            for k in range(first, last):
                factor = v[k, i].conjugate() * phases[k]
                for j in range(first, last):
                    frame[i, j] += factor * inner[k, j]


@summing
def _response(
    system: KetSystem,
    axis: int,
    v: Complexes2,
    factors: Complexes2,
    out: Complexes2,
    row: Complexes,
) -> None:
    """out = (V† G V) ∘ factors for the generator G of an axis, where v holds V†."""
    for block in range(len(system.cuts) - 1):
        first, last = system.cuts[block], system.cuts[block + 1]
        for i in range(first, last):
            for j in range(first, last):
                row[j] = 0
            for k in range(first, last):
                for j in range(first, last):
                    row[j] += v[i, k] * system.generators[axis, k, j]
            for j in range(first, last):
                total = 0j
                for k in range(first, last):
                    total += row[k] * v[j, k].conjugate()
                out[i, j] = total * factors[i, j]


@entry
def sweep(
    system: KetSystem,
    angles: Floats2,
    weights: Floats,
    final: Complexes,
    tangents: Complexes3,
    slopes: Written,
    work: Complexes3,
    vectors: Complexes2,
    means: Complexes,
) -> float:
    """Returns the loss: the sum of its rates at the slot edges, with these weights.

    It fills the ``final`` vector. For as many first axes as ``tangents`` (axes, slots, entries)
    has, it fills those with the derivatives of that vector, and ``slopes`` with those of the loss.
    The last three are zeros for scratch: 7 matrices, slots + 5 vectors, and jumps + 1 numbers.
    """
    varied, slots, length = tangents.shape
    a, v, frame, inner, response = work[2], work[3], work[4], work[5], work[6]
    start, turned, moved, source, sources = (
        vectors[0],
        vectors[1],
        vectors[2],
        vectors[3],
        vectors[4:],
    )
    for i in range(len(frame)):
        frame[i, i] = 1
    for i in range(length):
        start[i] = system.start[i]
    loss = weights[0] * _loss_rate(system, start, means, source)
    for slot in range(slots):
        for block in range(len(system.cuts) - 1):
            for i in range(system.cuts[block], system.cuts[block + 1]):
                for j in range(system.cuts[block], system.cuts[block + 1]):
                    total = 0j
                    for axis in range(len(angles)):
                        total += angles[axis, slot] * system.generators[axis, i, j]
                    a[i, j] = total
        _advance(system, a, v, frame, inner, work)
        _apply(system, inner, start, turned, False)
        for axis in range(varied):
            _response(system, axis, v, a, response, work[0, 0])
            _apply(system, response, turned, moved, False)
            _apply(system, inner, moved, tangents[axis, slot], True)
        if len(system.entries):
            _apply(system, frame, start, moved, False)
            loss += weights[slot + 1] * _loss_rate(system, moved, means, source)
            _apply(system, frame, source, sources[slot + 1], True)
    _apply(system, frame, start, final, False)

    # So far, tangents and sources are seen from the initial time.
    source.fill(0)
    for slot in range(slots - 1, -1, -1):
        for i in range(length):
            source[i] += 2 * weights[slot + 1] * sources[slot + 1, i]
        for axis in range(varied):
            slope = 0.0
            for i in range(length):
                moved[i] = tangents[axis, slot, i]
                slope += source[i].real * moved[i].real + source[i].imag * moved[i].imag
            slopes[axis * slots + slot] = slope
            _apply(system, frame, moved, tangents[axis, slot], False)
    return loss
