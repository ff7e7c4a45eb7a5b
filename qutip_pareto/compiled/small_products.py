"""Products of many small real matrices, for which a call of BLAS costs more than the arithmetic."""

from .arguments import Floats, Written
from .lanes import entry, helper, unsigned


@helper
def _add_product(
    a: Floats,
    left: int,
    b: Floats,
    right: int,
    c: Written,
    out: int,
    rows: int,
    inner: int,
    columns: int,
) -> None:
    """c += a bᵀ."""
    for i in range(rows):
        for j in range(columns):
            total = 0.0
            for k in range(inner):
                total += a[unsigned(left + i * inner + k)] * b[unsigned(right + j * inner + k)]
            c[unsigned(out + i * columns + j)] += total


@entry
def products(
    a: Floats, b: Floats, c: Written, count: int, rows: int, inner: int, columns: int
) -> None:
    """c += a bᵀ, for stacks."""
    for k in range(count):
        _add_product(
            a, k * rows * inner, b, k * columns * inner, c, k * rows * columns, rows, inner, columns
        )


@entry
def carry_back(steps: Floats, path: Written, members: int, slots: int, rows: int, n: int) -> None:
    for member in range(members):
        for slot in range(slots - 1, -1, -1):
            step, here = (member * slots + slot) * n * n, (member * (slots + 1) + slot) * rows * n
            for i in range(rows):
                for k in range(n):
                    factor = path[unsigned(here + (rows + i) * n + k)]
                    for j in range(n):
                        path[unsigned(here + i * n + j)] += (
                            factor * steps[unsigned(step + k * n + j)]
                        )
