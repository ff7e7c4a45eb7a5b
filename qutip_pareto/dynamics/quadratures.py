"""Which controls are the two quadratures of one drive, and with which sign."""

from collections.abc import Callable
from itertools import combinations
from typing import Any

import numpy as np
from scipy import sparse

from ..core.arrays import Array
from ..core.operators import finite_matrix
from ..pulses.export import Drives
from .controls.transfer import Transfer, TransferFunction, read_transfer
from .terms import Terms

# Two controls are quadratures if this share of their strength is a quarter cycle apart.
_IN_QUADRATURE = 0.5
# Of the strongest transition of an operator: weaker ones are crosstalk.
_WEAK = 0.3
# A carrier is probed at these shares of the pulse, which fit no period.
_PROBES = (np.arange(1, 257) * (5**0.5 - 1) / 2) % 1
_DIFFERENCE = 1e-9


def drives_of(terms: Terms, duration: float) -> Drives:
    """A line that carries Re[w exp(iωt)] gives ⟨1|H|0⟩ = w*/2, in the frame that turns with it.

    So if ⟨1|B|0⟩ = i ⟨1|A|0⟩, as for Y and X, then the controls of A and B make w = u₀ − i u₁. In
    the laboratory frame, the carriers cos ωt and sin ωt do the same.
    """
    times = duration * _PROBES
    now = _raising_entries(terms, times, duration)
    rates = _raising_entries(terms, times + _DIFFERENCE * duration, duration) - now
    signs = np.zeros((len(now), len(now)))
    for j, k in combinations(range(len(now)), 2):
        phases = (now[j].conj() * now[k]).imag
        turning = (now[j].conj() * rates[k]).real
        signs[j, k] = -(_sign(phases, now[j], now[k]) or _sign(turning, now[j], rates[k]))
    peaks = np.abs(now).max(axis=2)
    carried = {own.control for own in terms.modulated}
    has_carrier = [control in carried for control in range(len(now))]
    lowest = np.array([_first_strong(own) for own in peaks])
    return Drives(signs - signs.T, np.where(has_carrier, 1, 2) * lowest)


def with_senses(transfer: Transfer, drives: Callable[[], Drives]) -> list[TransferFunction]:
    """The filters. Those with a carrier get the sign of their envelope from the operators."""
    return [
        own._with_sense(drives().signs) if own._conjugate is None else own
        for own in read_transfer(transfer)
    ]


def _raising_entries(terms: Terms, times: Array, duration: float) -> Array:
    """The entries of each control's operator below the diagonal: (controls, entries, times)."""
    parts: list[tuple[int, Any, Array]] = [
        (j, term.matrix, np.ones(1)) for j, term in enumerate(terms.controls)
    ]
    for own in terms.modulated:
        if own.control is not None:
            matrix = finite_matrix(own.op, "H", keep_sparse=True)
            parts.append((own.control, matrix, own.at(times, duration)))
    lower = [sparse.coo_array(sparse.tril(matrix, -1)) for _, matrix, _ in parts]
    keys = [own.row.astype(int) * own.shape[1] + own.col for own in lower]
    # The key zero belongs to no entry, and keeps the array from being empty.
    places = np.unique(np.concatenate([[0], *keys]))
    count = max(len(carrier) for *_, carrier in parts)
    entries = np.zeros((len(terms.controls), len(places), count), complex)
    for (control, _, carrier), own, key in zip(parts, lower, keys, strict=True):
        entries[control, np.searchsorted(places, key)] += np.outer(own.data, carrier)
    return entries


def _sign(products: Array, first: Array, second: Array) -> float:
    """That of the products on the lowest transition. Zero if they are small for their factors."""
    by_transition = products.sum(axis=1)
    most = np.linalg.norm(first) * np.linalg.norm(second)
    if np.abs(by_transition).sum() <= _IN_QUADRATURE * most:
        return 0.0
    return float(np.sign(_first_strong(by_transition, _WEAK**2)))


def _first_strong(values: Array, share: float = _WEAK) -> float:
    sizes = np.abs(values)
    return float(values[np.argmax(sizes >= share * sizes.max())])
