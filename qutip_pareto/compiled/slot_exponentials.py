"""The exponential of one slot in each lane, and its derivatives: from a table, or by a series."""

from .arguments import (
    Integers,
    Written,
)
from .lanes import helper, load, minus, plus, spread, store, times
from .matrices import mix, square_product
from .sizes import TAYLOR


@helper
def polynomials(
    w: Written, x: int, axes: int, order: int, degrees: Integers, y: int, spare: int
) -> None:
    """The products of Chebyshev polynomials of the vectors from x on."""
    for axis in range(axes):
        own, twice = spare + axis * order, plus(load(w, x + axis), load(w, x + axis))
        store(w, own, spread(1.0))
        store(w, own + 1, load(w, x + axis))
        for k in range(own + 2, own + order):
            store(w, k, minus(times(twice, load(w, k - 1)), load(w, k - 2)))
    for term in range(len(degrees) // axes):
        product = spread(1.0)
        for axis in range(axes):
            product = times(product, load(w, spare + axis * order + degrees[term * axes + axis]))
        store(w, y + term, product)


@helper
def series(w: Written, n: int, squarings: int, x: int) -> int:
    """Where exp(2^squarings X) is, by Paterson and Stockmeyer's scheme.

    After X it keeps X², X³, the four partial sums from the highest on, and then the squares.
    """
    size = 2 * n * n
    square, cube, last = x + size, x + 2 * size, x + 2 * size
    for power in range(2):
        square_product(w, n, x + power * size, x, square + power * size)
    for k in range(9, -1, -3):
        if k < 9:
            square_product(w, n, cube, last, last + size)
        mix(
            w,
            size,
            TAYLOR[k + 1],
            x,
            1.0 if k < 9 else TAYLOR[12],
            last + size if k < 9 else cube,
            last + size,
        )
        last += size
        mix(w, size, TAYLOR[k + 2], square, 1.0, last, last)
        for e in range(last, last + size, 2 * n + 2):
            store(w, e, plus(load(w, e), spread(TAYLOR[k])))
    for _ in range(squarings):
        square_product(w, n, last, last, last + size)
        last += size
    return last


@helper
def series_slope(w: Written, n: int, squarings: int, x: int, g: int) -> int:
    """Where the derivative of that series along G is. It takes the five matrices after G."""
    size = 2 * n * n
    square, cube, total, spare = g + size, g + 2 * size, g + 3 * size, g + 4 * size
    _leibniz(w, n, g, x, x, g, square, spare)
    _leibniz(w, n, square, x, x + size, g, cube, spare)
    mix(w, size, TAYLOR[12], cube, 0.0, cube, total)
    for step in range(4 + squarings):
        own, k = x + (2 + step) * size, 9 - 3 * step
        if step:
            _leibniz(
                w,
                n,
                cube if k >= 0 else total,
                own,
                x + 2 * size if k >= 0 else own,
                total,
                total,
                spare,
            )
        if k >= 0:
            mix(w, size, TAYLOR[k + 1], g, 1.0, total, total)
            mix(w, size, TAYLOR[k + 2], square, 1.0, total, total)
    return total


@helper
def _leibniz(w: Written, n: int, a: int, b: int, c: int, d: int, y: int, spare: int) -> None:
    """y = a b + c d."""
    size = 2 * n * n
    square_product(w, n, a, b, spare)
    square_product(w, n, c, d, spare + size)
    mix(w, size, 1.0, spare, 1.0, spare + size, y)
