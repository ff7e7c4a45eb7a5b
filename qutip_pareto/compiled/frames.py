"""Unitary frames through the slots, with a stretch of time in each lane."""

from .arguments import Floats, Integers, Written
from .lanes import entry, fused, load, scatter, spread, store, unsigned
from .matrices import combine, conjugate, product, real_product
from .sizes import LANES
from .slot_exponentials import polynomials, series, series_slope


@entry
def through_slots(
    points: Floats,
    degrees: Integers,
    places: Integers,
    tables: Floats,
    w: Written,
    n: int,
    slots: int,
    order: int,
    squarings: int,
    varied: int,
    columns: int,
    costates: Floats,
    tangents: Written,
    projections: Written,
) -> None:
    """Carries the frames at the start of the scratch space ``w`` through their stretches.

    ``points`` (axes, slots) lie in the unit box, and ``degrees`` (terms, axes) are below ``order``.
    ``tables`` (1 + varied, terms, ·) have the coefficients of E and of its derivatives, and
    ``places`` says which of their columns each number of a matrix is. With an order of zero, the
    ``tables`` are instead the generators of a series, and then the directions of its derivatives.

    It fills the ``tangents`` (varied, slots, ·) of the last columns, as ``Propagation.tangents``
    gives them. With ``costates`` of the last kets, it fills the ``projections`` (slots, varied,
    terms) of their weights on the tables of the derivatives.
    """
    steps, size, row, axes = (slots + LANES - 1) // LANES, 2 * n * n, 2 * n, len(points) // slots
    terms, count, distinct = len(degrees) // axes, len(costates) // row, places[size]
    before, after, matrix, moved, given = 0, size, 2 * size, 3 * size, 4 * size
    factors, numbers = 5 * size, n * n if columns == n else columns * row
    x = factors + terms
    for e in range(len(costates)):
        store(w, given + e, spread(costates[e]))
    for step in range(steps):
        used = (slots - step + steps - 1) // steps
        for lane in range(used):
            for axis in range(axes):
                w[(x + axis) * LANES + lane] = points[axis * slots + lane * steps + step]
        if order:
            polynomials(w, x, axes, order, degrees, factors, x + axes)
        for table in range(1 + varied):
            source = moved
            if order:
                combine(
                    w,
                    factors,
                    terms,
                    tables,
                    table * terms * distinct,
                    distinct,
                    1,
                    moved,
                    distinct,
                )
            elif table:
                for e in range(size):
                    store(w, x + axes + e, spread(tables[unsigned((axes + table - 1) * size + e)]))
                source = series_slope(w, n, squarings, x + axes + 6 * size, x + axes)
            else:
                combine(w, x, axes, tables, 0, size, 1, x + axes + 6 * size, size)
                source = series(w, n, squarings, x + axes + 6 * size)
            for e in range(size):
                store(w, matrix + e, load(w, source + places[e]))
            # A lane that has run out of slots stands still.
            for lane in range(used, LANES):
                for e in range(size):
                    w[(matrix + e) * LANES + lane] = e % (row + 2) == 0
            kets, result = (columns, moved) if table else (n, after)
            product(w, kets, n, n, before + (n - kets) * row, row, 2, matrix, row, 2, result)
            if table and columns == n:
                real_product(w, n, moved, after, matrix)
            elif table:
                conjugate(w, moved, columns * row)
                product(w, columns, n, n, moved, row, 2, after, row, 2, matrix)
            for lane in range(used * (table > 0)):
                place = ((table - 1) * slots + lane * steps + step) * numbers
                scatter(w, matrix, numbers, lane, tangents, place)
        if count:
            product(w, count, n, n, given, row, 2, after, 2, row, moved)
            conjugate(w, moved, count * row)
            product(w, n, count, n, moved, 2, row, before + (n - count) * row, 2, row, matrix)
            for e in range(distinct):
                store(w, moved + e, spread(0.0))
            for e in range(size):
                # The weights are the conjugates of that product.
                own, sign = moved + places[e], spread(1.0 - 2 * (e % 2))
                store(w, own, fused(sign, load(w, matrix + e), load(w, own)))
            for axis in range(varied):
                combine(
                    w,
                    moved,
                    distinct,
                    tables,
                    (1 + axis) * terms * distinct,
                    1,
                    distinct,
                    factors,
                    terms,
                )
                for lane in range(used):
                    place = ((lane * steps + step) * varied + axis) * terms
                    scatter(w, factors, terms, lane, projections, place)
        before, after = after, before
    for e in range(size):
        store(w, e, load(w, before + e))
