"""Counts of outcomes: reading them in their many forms, and simulating them."""

import numbers
import re
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
from qutip import Qobj

from .._arrays import Array
from .._checks import Seed, random_generator, real_array, unitary_matrix, whole_number
from .._state import read_state


def simulate_counts(state: Qobj, bases: Any, shots: int, seed: Seed = None) -> Array:
    """Measure a state ``shots`` times in each basis.

    Parameters
    ----------
    state : Qobj
        A ket or a density matrix.
    bases : list of Qobj
        Unitaries whose columns are the vectors.
    shots : int
    seed : int or numpy.random.Generator, optional
        The default is 0.

    Returns
    -------
    ndarray of int, shape (bases, N)

    Examples
    --------
    >>> import qutip
    >>> simulate_counts(qutip.basis(2, 1), [qutip.qeye(2)], 100)
    array([[  0, 100]])
    """
    checked, (matrices, _) = read_state(state, "state"), read_bases(bases)
    if len(checked.basis) != matrices.shape[-1]:
        raise ValueError(
            f"state has {len(checked.basis)} levels, but bases have {matrices.shape[-1]}."
        )
    chances = np.abs(matrices.conj().swapaxes(1, 2) @ checked.basis) ** 2 @ checked.populations
    chances /= chances.sum(axis=1, keepdims=True)
    return random_generator(seed).multinomial(whole_number(shots, "shots", 1), chances)


def read_bases(bases: Any) -> tuple[Array, Any]:
    """The stacked unitaries, and their dims."""
    if not isinstance(bases, Iterable | Qobj):
        raise TypeError(f"bases must be a list of unitaries, such as mub_bases(N), not {bases!r}.")
    listed = [bases] if isinstance(bases, Qobj) else list(bases)
    matrices = [unitary_matrix(basis, f"bases[{k}]") for k, basis in enumerate(listed)]
    if len({len(matrix) for matrix in matrices}) != 1:
        raise ValueError("bases must hold one or more unitaries, all of the same size.")
    return np.array(matrices), getattr(listed[0], "_dims", None)


def read_counts(counts: Any, settings: int, outcomes: int) -> Array:
    """Counts of shape (settings, outcomes), from arrays, dicts or Qiskit's bit arrays."""
    if isinstance(counts, Mapping) or hasattr(counts, "get_int_counts"):
        counts = [counts]
    if not isinstance(counts, Iterable) or isinstance(counts, str):
        raise TypeError(f"counts must be a list of arrays or dicts, but is {counts!r:.60}.")
    rows = list(counts)
    if settings == 1 and rows and np.isscalar(rows[0]):
        rows = [rows]
    if len(rows) != settings:
        raise ValueError(
            f"counts must have one entry for each of the {settings} measurements, in their "
            f"order, but has {len(rows)}."
        )
    return np.array([_row(row, outcomes, f"counts[{k}]") for k, row in enumerate(rows)])


def _row(row: Any, outcomes: int, name: str) -> Array:
    if hasattr(row, "join_data"):
        row = row.join_data()
    if hasattr(row, "get_int_counts"):
        row = row.get_int_counts()
    tallies = real_array(list(row.values()) if isinstance(row, Mapping) else row, name)
    if (tallies < 0).any():
        raise ValueError(f"{name} has negative entries. Pass how often each outcome came.")
    if not isinstance(row, Mapping):
        if tallies.shape != (outcomes,):
            raise ValueError(f"{name} must have {outcomes} entries, but has shape {tallies.shape}.")
        return tallies
    dense = np.zeros(outcomes)
    for key, index, tally in zip(row, _outcomes(list(row), outcomes, name), tallies, strict=True):
        if 0 <= index < outcomes:
            dense[index] += tally
        elif tally:
            raise ValueError(
                f"{name} has the outcome {key!r}, but there are only {outcomes}, numbered from 0. "
                "Leave out shots that leaked, or use the bases of the whole register."
            )
    return dense


def _outcomes(keys: list[Any], outcomes: int, name: str) -> list[int]:
    texts = [re.sub(r"[\s_]", "", key) if isinstance(key, str) else key for key in keys]
    plain = [text for text in texts if isinstance(text, str) and text.isdecimal()]
    # JSON turns integer keys into decimal strings.
    decimal = any(set(text) - {"0", "1"} for text in plain)
    lengths = {len(text) for text in plain}
    if not decimal and len(lengths) > 1 and all(int(text) < outcomes for text in plain):
        raise ValueError(
            f"{name} has keys {plain} that may be binary or decimal. "
            "Use integers, or bit strings of equal length."
        )
    indices = []
    for key, text in zip(keys, texts, strict=True):
        if isinstance(text, numbers.Integral):
            indices.append(int(text))
        elif text in plain:
            indices.append(int(text, 10 if decimal else 2))
        elif isinstance(text, str) and re.fullmatch("0x[0-9a-f]+|0b[01]+", text.lower()):
            indices.append(int(text, 0))
        else:
            raise ValueError(
                f"{name} has the key {key!r}. Use integers, bit strings or hex such as '0x3'."
            )
    return indices
