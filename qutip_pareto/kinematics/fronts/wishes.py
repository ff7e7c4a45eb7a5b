"""Reading ``within=`` and ``log=``, which name objectives by their labels."""

from collections.abc import Hashable, Iterable, Mapping
from typing import Any, TypeAlias

import numpy as np
from qutip import Qobj

from ...core.arrays import Array
from ...core.checks import as_mapping, real_number
from ...core.operators import spectral_range
from ...objectives import ParetoObjective
from ...objectives.objective import Objective
from ..orbit.scaling import ScaledProblem
from .window import Window

Within: TypeAlias = Mapping[Any, tuple[float | None, float | None]] | None
Log: TypeAlias = bool | Hashable | Iterable[Hashable]

# By default, a fidelity on a logarithmic scale runs between these infidelities. Any other value
# goes down to the second, as a share of its range.
_MOST_INFIDELITY = 0.1
_LEAST_INFIDELITY = 1e-6


def is_fidelity(item: Objective) -> bool:
    """Whether it is a gate, a state or a projector that is raised."""
    if not isinstance(item, Qobj) or item._sense <= 0:
        return item._is_fidelity
    return bool((item @ item - item).norm("max") <= 1e-9)


def row_of(objectives: ParetoObjective, label: Any) -> int | None:
    """The objective with this key or this label, if there is one."""
    for names in (objectives._keys, objectives._labels):
        if isinstance(label, Hashable) and label in names:
            return names.index(label)
    return None


def require_row(objectives: ParetoObjective, label: Any, argument: str) -> int:
    row = row_of(objectives, label)
    if row is None:
        raise ValueError(
            f"{argument} names {label!r:.40}, but the objectives are {list(objectives._keys)}. "
            "To label them, pass them as a dict."
        )
    return row


def read_log(objectives: ParetoObjective, log: Log) -> Array:
    """Which objectives it names."""
    if log is None or isinstance(log, bool | np.bool_):
        named = np.array([bool(log) and is_fidelity(item) for item in objectives])
        if log and not named.any():
            raise ValueError(
                "log=True is for infidelities, but no objective is a gate, a state or a projector "
                "that is maximised. Name the objectives that you mean, as in log=['leakage']."
            )
        return named
    is_list = isinstance(log, Iterable) and not isinstance(log, str)
    labels: Any = log if is_list and row_of(objectives, log) is None else [log]
    rows = [require_row(objectives, label, "log") for label in labels]
    return np.isin(np.arange(len(objectives)), rows)


def read_within(objectives: ParetoObjective, within: Within) -> dict[int, tuple[float, float]]:
    """For each objective that it names, the least and the greatest value."""
    mapping = {} if within is None else as_mapping(within)
    if mapping is None:
        raise TypeError(
            f"within must be a dict such as {{'time': (None, 20)}}, but is {within!r:.40}."
        )
    pairs = {}
    for label, pair in mapping.items():
        name = f"within[{label!r}]"
        row = require_row(objectives, label, "within")
        if not isinstance(pair, tuple | list | np.ndarray) or np.shape(pair) != (2,):
            raise TypeError(
                f"{name} must be a pair (low, high), with None for an open side, but is "
                f"{pair!r:.40}."
            )
        low, high = (
            end if side is None or side == end else real_number(side, name)
            for side, end in zip(pair, (-np.inf, np.inf), strict=True)
        )
        if not low < high:
            raise ValueError(
                f"{name} needs low < high, but is ({low:g}, {high:g}). To hold a value, make its "
                "objective a Target."
            )
        pairs[row] = low, high
    return pairs


def read_window(scaling: ScaledProblem, within: Within, log: Log) -> Window:
    """For the user's values, each times its sign."""
    objectives = scaling.objectives
    pairs = read_within(objectives, within)
    is_log = read_log(objectives, log)
    columns = Window.whole(len(objectives)).content().T
    for row in sorted({*pairs, *np.flatnonzero(is_log).tolist()}):
        item = objectives._items[row]
        if not item._sense:
            raise ValueError(
                f"within and log are for objectives that are traded, but {objectives._names[row]} "
                "is a constraint. Leave it out of them, or pass the bare objective."
            )
        worst, best = sorted(item._sense * np.array(pairs.get(row, (-np.inf, np.inf))))
        columns[row, 3:] = worst, best
        if is_log[row]:
            if row not in pairs and is_fidelity(item):
                worst = 1 - _MOST_INFIDELITY
            columns[row] = _logarithmic(scaling, row, worst, best)
    return Window.restored(columns.T)


def _logarithmic(scaling: ScaledProblem, row: int, worst: float, best: float) -> list[float]:
    """The side, pole and nearest distance of an objective's scale, and its worst and best value."""
    item = scaling.objectives._items[row]
    name = scaling.objectives._names[row]
    pole = float(is_fidelity(item))
    side = -1.0 if pole else float(item._sense)
    near, far = sorted(side * (np.array([worst, best]) - pole))
    if far <= 0:
        raise ValueError(
            f"within leaves {name} no values that have a logarithm. It must allow "
            f"{'a fidelity below 1' if pole else 'values above 0'}."
        )
    if near <= 0:
        if not pole and _can_be_negative(scaling, row):
            raise ValueError(
                f"log names {name}, which can be negative. Give it a low above zero in within, or "
                "leave it out of log."
            )
        near = min(_LEAST_INFIDELITY * (pole or scaling.scales[row]), far / 100)
    return [side, pole, near / 2, *sorted(pole + side * np.array([near, far]))]


def _can_be_negative(scaling: ScaledProblem, row: int) -> bool:
    if row in scaling.intervals:
        least = scaling.intervals[row].low
    else:
        least = spectral_range(scaling.objectives._items[row]._matrix())[0]
    return bool(-np.inf < least < -1e-9 * scaling.scales[row])
