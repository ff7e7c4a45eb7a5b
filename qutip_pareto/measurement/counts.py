"""Counts of outcomes, read from their many forms."""

import numbers
import re
from collections.abc import Hashable, Iterable, Mapping
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from ..core.arrays import Array
from ..core.checks import as_mapping, real_array, table_rows

Tally: TypeAlias = ArrayLike | Mapping[str, float] | Mapping[int, float]
# One tally, or one for each measurement. Qiskit's results serve as such lists.
Counts: TypeAlias = Tally | Iterable[Tally]


def read_counts(counts: Any, settings: int, outcomes: int) -> Array:
    """Counts of shape (settings, outcomes), from arrays, mappings or Qiskit's results."""
    counts = table_rows(counts)
    if hasattr(counts, "get_counts") and hasattr(counts, "results"):
        counts = [counts.get_counts(index) for index in range(len(counts.results))]
    if (mapping := as_mapping(counts)) is not None:
        single = isinstance(counts, dict) or all(map(np.isscalar, mapping.values()))
        counts = [mapping] if single else list(mapping.values())
    elif hasattr(counts, "get_int_counts"):
        counts = [counts]
    if not isinstance(counts, Iterable) or isinstance(counts, str):
        raise TypeError(
            f"counts must be a list of arrays or dicts, or a job's result(), but is {counts!r:.60}."
        )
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
        _require_width(row.num_bits, outcomes, name)
        row = row.get_int_counts()
    mapping = as_mapping(row)
    tallies = real_array(row if mapping is None else list(mapping.values()), name)
    if (tallies < 0).any():
        raise ValueError(f"{name} has negative entries. Pass how often each outcome came.")
    if mapping is None:
        if tallies.shape != (outcomes,):
            raise ValueError(f"{name} must have {outcomes} entries, but has shape {tallies.shape}.")
        return tallies
    dense, keys = np.zeros(outcomes), list(mapping)
    for key, index, tally in zip(keys, _indices(keys, outcomes, name), tallies, strict=True):
        if 0 <= index < outcomes:
            dense[index] += tally
        elif tally:
            raise ValueError(
                f"{name} has the outcome {key!r}, but there are only {outcomes}, numbered from 0. "
                "Leave out shots that leaked, or use the bases of the whole register."
            )
    return dense


def _indices(keys: list[Hashable], outcomes: int, name: str) -> list[int]:
    texts = [re.sub(r"[\s_]", "", key) if isinstance(key, str) else key for key in keys]
    base = _base([t for t in texts if isinstance(t, str) and t.isdecimal()], outcomes, name)
    indices = []
    for key, text in zip(keys, texts, strict=True):
        if isinstance(text, numbers.Integral):
            indices.append(int(text))
        elif isinstance(text, str) and text.isdecimal():
            indices.append(int(text, base))
        elif isinstance(text, str) and re.fullmatch("0x[0-9a-f]+|0b[01]+", text.lower()):
            indices.append(int(text, 0))
        else:
            raise ValueError(
                f"{name} has the key {key!r}. Use integers, bit strings or hex such as '0x3'."
            )
    return indices


def _base(digits: list[str], outcomes: int, name: str) -> int:
    """Whether keys of digits are bit strings, or integers that JSON has turned into text."""
    padded = [text for text in digits if len(text) > 1 and text[0] == "0"]
    if any(set(text) - {"0", "1"} for text in digits):
        if padded:
            raise ValueError(
                f"{name} has the key {padded[0]!r} among keys that are not bit strings. Give each "
                "outcome as the integer of its level."
            )
        return 10
    width = max(map(len, digits), default=0)
    if padded or width >= _bits(outcomes):
        _require_width(width, outcomes, name)
    elif width > 1 and all(int(text) < outcomes for text in digits):
        raise ValueError(
            f"{name} has keys {digits} that may be binary or decimal, as after a trip through "
            f"JSON. Use integers, or bit strings of width {_bits(outcomes)}."
        )
    return 2


def _require_width(width: int, outcomes: int, name: str) -> None:
    if width != _bits(outcomes):
        raise ValueError(
            f"{name} has a width of {width} bits, but {outcomes} outcomes need {_bits(outcomes)}. "
            "Measure those qubits alone, or drop a spare register with "
            "qiskit.result.marginal_distribution."
        )


def _bits(outcomes: int) -> int:
    return (outcomes - 1).bit_length()
