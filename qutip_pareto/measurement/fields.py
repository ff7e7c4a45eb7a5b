"""The little of finite fields that unbiased bases need."""

from itertools import product

import numpy as np

from ..core.arrays import Array


def prime_powers(number: int) -> list[tuple[int, int]]:
    """The pairs (p, n) with number = Π pⁿ."""
    factors = []
    for prime in range(2, number + 1):
        power = next(n for n in range(number) if number % prime ** (n + 1))
        if power:
            factors.append((prime, power))
            number //= prime**power
    return factors


def digits(prime: int, power: int) -> Array:
    """Row k holds the digits of k, the least significant first."""
    return np.arange(prime**power)[:, None] // prime ** np.arange(power) % prime


def trace_forms(prime: int, power: int) -> Array:
    """The symmetric matrices Tr(a xⁱ xʲ) for a = 1, 2, …, 0 in GF(pⁿ). Differences are regular.

    Any linear functional that is not zero is the trace, up to a relabelling of the a.
    """
    tail = _irreducible_tail(prime, power)
    sequence = [0] * (power - 1) + [1]
    for _ in range(2 * power):
        sequence.append(int(-tail @ sequence[-power:]) % prime)
    k, i, j = np.ogrid[:power, :power, :power]
    elements = np.roll(digits(prime, power), -1, axis=0)
    return np.tensordot(elements, np.array(sequence)[k + i + j], 1) % prime


def _irreducible_tail(prime: int, power: int) -> Array:
    """The lower coefficients of the first monic polynomial that is no product of two others."""

    def monic(degree: int) -> list[tuple[int, ...]]:
        return [(*tail, 1) for tail in product(range(prime), repeat=degree)]

    products = {
        tuple(np.convolve(first, second) % prime)
        for degree in range(1, power // 2 + 1)
        for first, second in product(monic(degree), monic(power - degree))
    }
    return np.array(next(p for p in monic(power) if p not in products)[:-1])
