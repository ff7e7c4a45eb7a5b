"""Small complex matrices in the lanes of a scratch space ``w``, named by where they begin.

A matrix is its entries by rows, each as a vector of real parts and one of imaginary parts.
"""

from .arguments import Floats, Written
from .lanes import fused, helper, load, negated, spread, store, times, unsigned


@helper
def combine(
    w: Written,
    x: int,
    count: int,
    table: Floats,
    corner: int,
    down: int,
    across: int,
    y: int,
    size: int,
) -> None:
    """y_e = Σ_t x_t · table[corner + t · down + e · across], six entries at a time."""
    for e in range(0, size, 6):
        # Past the end, the last entry is computed again.
        e1, e2, e3 = min(e + 1, size - 1), min(e + 2, size - 1), min(e + 3, size - 1)
        e4, e5 = min(e + 4, size - 1), min(e + 5, size - 1)
        s0 = s1 = s2 = s3 = s4 = s5 = spread(0.0)
        for t in range(count):
            vector, row = load(w, x + t), corner + t * down
            s0 = fused(vector, spread(table[unsigned(row + e * across)]), s0)
            s1 = fused(vector, spread(table[unsigned(row + e1 * across)]), s1)
            s2 = fused(vector, spread(table[unsigned(row + e2 * across)]), s2)
            s3 = fused(vector, spread(table[unsigned(row + e3 * across)]), s3)
            s4 = fused(vector, spread(table[unsigned(row + e4 * across)]), s4)
            s5 = fused(vector, spread(table[unsigned(row + e5 * across)]), s5)
        store(w, y + e, s0)
        store(w, y + e1, s1)
        store(w, y + e2, s2)
        store(w, y + e3, s3)
        store(w, y + e4, s4)
        store(w, y + e5, s5)


@helper
def conjugate(w: Written, a: int, size: int) -> None:
    for e in range(a + 1, a + size, 2):
        store(w, e, negated(load(w, e)))


@helper
def product(
    w: Written,
    rows: int,
    inner: int,
    n: int,
    a: int,
    a_row: int,
    a_step: int,
    b: int,
    b_row: int,
    b_step: int,
    c: int,
) -> None:
    """c_ij = Σ_k a_ik b_jk, two entries at a time. More would not fit the registers of AVX2."""
    for i in range(rows):
        for j in range(0, n, 2):
            beside, left = min(j + 1, n - 1), a + i * a_row
            x = y = u = v = spread(0.0)
            for k in range(inner):
                real, imaginary = load(w, left + k * a_step), load(w, left + k * a_step + 1)
                negative, right = negated(imaginary), b + k * b_step
                p, q = load(w, right + j * b_row), load(w, right + j * b_row + 1)
                x, y = fused(negative, q, fused(real, p, x)), fused(imaginary, p, fused(real, q, y))
                p, q = load(w, right + beside * b_row), load(w, right + beside * b_row + 1)
                u, v = fused(negative, q, fused(real, p, u)), fused(imaginary, p, fused(real, q, v))
            store(w, c + 2 * (i * n + j), x)
            store(w, c + 2 * (i * n + j) + 1, y)
            store(w, c + 2 * (i * n + beside), u)
            store(w, c + 2 * (i * n + beside) + 1, v)


@helper
def real_product(w: Written, n: int, a: int, b: int, c: int) -> None:
    """The real parts of conj(a) bᵀ for square matrices, without the imaginary ones between."""
    for i in range(0, n, 2):
        for j in range(0, n, 2):
            below, beside = min(i + 1, n - 1), min(j + 1, n - 1)
            s = t = u = v = spread(0.0)
            for k in range(2 * n):
                x, y = load(w, a + 2 * n * i + k), load(w, a + 2 * n * below + k)
                p, q = load(w, b + 2 * n * j + k), load(w, b + 2 * n * beside + k)
                s, t, u, v = fused(x, p, s), fused(x, q, t), fused(y, p, u), fused(y, q, v)
            store(w, c + i * n + j, s)
            store(w, c + i * n + beside, t)
            store(w, c + below * n + j, u)
            store(w, c + below * n + beside, v)


@helper
def mix(w: Written, size: int, a: float, x: int, b: float, y: int, z: int) -> None:
    """z = a x + b y."""
    for e in range(size):
        store(w, z + e, fused(spread(a), load(w, x + e), times(spread(b), load(w, y + e))))


@helper
def square_product(w: Written, n: int, a: int, b: int, c: int) -> None:
    product(w, n, n, n, a, 2 * n, 2, b, 2, 2 * n, c)
