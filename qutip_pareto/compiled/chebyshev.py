"""Chebyshev series of sparse matrices in strips, as ``dynamics.kernels.steppers`` describes them.

A group has the shape (2, n), with a chunk of zeros at each end of its two planes. A ``table`` is
space for the patterns of Y, which are those of the strips, summed with the ``weights``.
"""

from .arguments import Floats, Floats2, Floats3, Indices, Strips, Written2, Written3, Written4
from .lanes import entry, fused, helper, load, load_from, negated, spread, store, times, unsigned
from .sizes import LANES


@helper
def _sum_patterns(patterns: Floats3, weights: Floats, table: Written2) -> None:
    count = patterns.shape[1]
    for k in range(count):
        total = spread(0.0)
        for axis in range(len(weights)):
            total = fused(spread(weights[axis]), load(patterns, axis * count + k), total)
        store(table, k, total)


@helper
def _product(
    starts: Indices,
    firsts: Indices,
    numbers: Indices,
    table: Floats2,
    share: float,
    x: Floats2,
    added: Floats2,
    factor: float,
    scaled: Floats2,
    y: Written2,
) -> None:
    """y = share · Y x + added + factor · scaled. It may be either of the last two itself."""
    plane = x.shape[1]
    for chunk in range(len(starts) // 2):
        real = imaginary = spread(0.0)
        middle = starts[unsigned(2 * chunk + 1)]
        for k in range(starts[unsigned(2 * chunk)], middle):
            first = firsts[unsigned(k)]
            pattern = load(table, numbers[unsigned(k)])
            real = fused(pattern, load_from(x, first), real)
            imaginary = fused(pattern, load_from(x, plane + first), imaginary)
        # Sums of their own, since each product must wait for the one before it.
        minus_real = more_imaginary = spread(0.0)
        for k in range(middle, starts[unsigned(2 * chunk + 2)]):
            first = firsts[unsigned(k)]
            pattern = load(table, numbers[unsigned(k)])
            minus_real = fused(pattern, load_from(x, plane + first), minus_real)
            more_imaginary = fused(pattern, load_from(x, first), more_imaginary)
        place = chunk + 1
        rest = fused(spread(factor), load(scaled, place), load(added, place))
        rest = fused(spread(share), negated(minus_real), rest)
        store(y, place, fused(spread(share), real, rest))
        place += plane // LANES
        rest = fused(spread(factor), load(scaled, place), load(added, place))
        rest = fused(spread(share), more_imaginary, rest)
        store(y, place, fused(spread(share), imaginary, rest))


@helper
def _mix(a: float, x: Floats2, b: float, y: Written2) -> None:
    """y = a x + b y."""
    for k in range(x.size // LANES):
        store(y, k, fused(spread(a), load(x, k), times(spread(b), load(y, k))))


@helper
def _add_dots(x: Floats2, y: Floats2, sums: Written2) -> None:
    """For each plane, lane by lane."""
    chunks = x.shape[1] // LANES
    first = second = spread(0.0)
    for k in range(chunks):
        first = fused(load(x, k), load(y, k), first)
        second = fused(load(x, chunks + k), load(y, chunks + k), second)
    store(sums, 0, fused(spread(1.0), first, load(sums, 0)))
    store(sums, 1, fused(spread(1.0), second, load(sums, 1)))


@entry
def clenshaw(
    strips: Strips,
    weights: Floats,
    table: Written2,
    coefficients: Floats,
    group: Floats2,
    terms: Written3,
    total: Written2,
) -> None:
    """Fills the ``total`` b_0. The first of the ``terms`` is zero, and the others hold b_1, b_2, …

    If they are too few for that, they are used in turn.
    """
    starts, firsts, numbers, patterns = strips
    _sum_patterns(patterns, weights, table)
    room = len(terms) - 1
    last = len(coefficients) - 1
    _mix(coefficients[last], group, 0.0, terms[1 + (last - 1) % room])
    for m in range(last - 1, -1, -1):
        following = terms[1 + m % room]
        later = terms[1 + (m + 1) % room if m + 2 <= last else 0]
        target = terms[1 + (m - 1) % room] if m else total
        share = 1.0 if m else 0.5
        _product(
            starts, firsts, numbers, table, share, following, later, coefficients[m], group, target
        )


@entry
def adjoint(
    strips: Strips,
    weights: Floats,
    table: Written2,
    coefficients: Floats,
    axes: Strips,
    terms: Floats3,
    costates: Written3,
    spares: Written3,
    sums: Written4,
) -> None:
    """With the strips of Y†, takes the ``costates`` back, and adds to their ``sums`` for each axis.

    The ``axes`` have their starts one after the other, and the ``terms`` are all those of
    ``clenshaw``. There are two ``spares`` for each costate, and one more.
    """
    starts, firsts, numbers, patterns = strips
    _sum_patterns(patterns, weights, table)
    moved = spares[2 * len(costates)]
    for g in range(len(costates)):
        _mix(1.0, costates[g], 0.0, spares[2 * g])
        _mix(0.0, terms[0], 0.0, spares[2 * g + 1])
        _mix(0.0, terms[0], coefficients[0], costates[g])
    for m in range(len(coefficients) - 1):
        share = 1.0 if m else 0.5
        term = terms[m + 1]
        for axis in range(sums.shape[1]):
            own = axes.starts[axis * len(starts) : (axis + 1) * len(starts)]
            # Taking the term away again reads less than adding zeros would.
            _product(
                own,
                axes.firsts,
                axes.numbers,
                axes.patterns[axis],
                share,
                term,
                term,
                -1.0,
                term,
                moved,
            )
            for g in range(len(costates)):
                _add_dots(spares[2 * g + m % 2], moved, sums[g, axis])
        for g in range(len(costates)):
            latest = spares[2 * g + m % 2]
            other = spares[2 * g + 1 - m % 2]
            _product(starts, firsts, numbers, table, share, latest, other, 0.0, other, other)
            _mix(coefficients[m + 1], other, 1.0, costates[g])
