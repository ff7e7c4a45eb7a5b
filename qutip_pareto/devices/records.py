"""Measured records, and what a model predicts for them."""

from collections.abc import Hashable, Iterator, Mapping, Sequence
from numbers import Real
from typing import Any, NamedTuple

import numpy as np
from qutip import Qobj

from ..closed_loop import LoopResult
from ..core.arrays import Array
from ..core.checks import real_number
from ..core.coefficients import read_args
from ..core.threads import small_matrix_threads
from ..dynamics.controls.wiring import Wiring
from ..dynamics.ensemble import members_of
from ..dynamics.quadratures import drives_of, with_senses
from ..objectives import Duration
from ..objectives.costs import Cost
from ..objectives.objective import Objective
from ..objectives.saved import objective_content
from ..pulses import Pulse
from ..solver.earlier import read_pulse
from ..solver.runtime.fingerprint import digest
from ..solver.scoring import Scorer

_FORM = "(pulse, rho0, objective, value, error)"
_OF_THE_PULSE = (Cost, Duration)
_MODEL_KEYS = ("H", "c_ops", "transfer", "args")
# Of the smallest error: how exactly a continuous signal is followed.
_ACCURACY = 0.01


class Record(NamedTuple):
    """One measured value. ``name`` says where the user gave it."""

    name: str
    pulse: Pulse
    rho0: Any
    objective: Any
    value: float
    error: float


def read_records(records: Any, controls: int) -> list[Record]:
    if isinstance(records, LoopResult):
        records = [records]
    if not np.iterable(records) or isinstance(records, str | Mapping):
        raise TypeError(f"records must be a list of {_FORM}, but is a {type(records).__name__}.")
    found: list[Record] = []
    for index, entry in enumerate(records):
        name = f"records[{index}]"
        if isinstance(entry, LoopResult):
            found += _of_loop(entry, name, controls)
        else:
            found.append(_checked(entry, name, controls))
    return found


def _of_loop(loop: LoopResult, name: str, controls: int) -> Iterator[Record]:
    history = loop.history
    if loop._initial_state is None and any(own._quantity._NEEDS_STATE for own in loop.objectives):
        raise ValueError(
            f"{name} is a loop from a file that does not hold its rho0. Write its history as "
            f"records {_FORM}."
        )
    each = zip(history["controls"], history["values"], history["errors"], strict=True)
    for number, (samples, values, errors) in enumerate(each):
        pulse = Pulse(loop.times, samples)
        for label, item, *measured in zip(
            loop.objectives.labels, loop.objectives, values, errors, strict=True
        ):
            if not isinstance(item._quantity, _OF_THE_PULSE):
                entry = pulse, loop._initial_state, item, *measured
                yield _checked(entry, f"{label} of pulse {number} in {name}", controls)


def _checked(entry: Any, name: str, controls: int) -> Record:
    if not isinstance(entry, Sequence) or len(entry) not in (4, 5):
        raise TypeError(f"{name} must be {_FORM} or a LoopResult, but is {entry!r:.60}.")
    pulse, rho0, objective, value, error = (*entry, None)[:5]
    if not (isinstance(error, Real) and 0 < float(error) < np.inf):
        raise ValueError(
            f"{name} needs a positive error, but has {error!r:.30}. Give the standard error of its "
            "value. For a share p of n shots, use sqrt(q (1 - q) / n) with q = (p n + 1) / (n + "
            "2), which is never zero."
        )
    if not isinstance(objective, Qobj | Objective) or isinstance(objective, _OF_THE_PULSE):
        raise TypeError(
            f"The objective of {name} must be one thing that is measured, such as an operator or a "
            f"TargetGate, but is {objective!r:.60}."
        )
    pulse = read_pulse(pulse, f"The pulse of {name}", controls)
    return Record(
        name, pulse, rho0, objective, real_number(value, f"The value of {name}"), float(error)
    )


class Predictions:
    """Records with one grid and one initial state share a model, which is slow to build."""

    def __init__(self, records: Sequence[Record]) -> None:
        self._records = records
        known: dict[int, Hashable] = {}
        self._groups = [(own.pulse.times.tobytes(), _key(own.rho0, known)) for own in records]
        self._objectives = [_key(own.objective, known) for own in records]
        self._substeps: dict[Hashable, int] = {}
        self._accuracy = _ACCURACY * min(own.error for own in records)

    def at(self, model: Mapping[str, Any], rows: Array) -> Array:
        """What a model gives for some of the records, by their numbers."""
        members = [
            own.unguessed().with_statics({}) for own in members_of(model["H"], model.get("c_ops"))
        ]
        longest = max((own.pulse for own in self._records), key=lambda own: own.duration)
        shape = longest.controls.shape
        filters = with_senses(
            model.get("transfer"), lambda: drives_of(members[0], longest.duration)
        )
        wiring = Wiring(filters, shape[0], longest.duration, shape[1])
        groups: dict[Hashable, list[int]] = {}
        for row in rows.tolist():
            groups.setdefault(self._groups[row], []).append(row)
        found = np.empty(len(self._records))
        with small_matrix_threads(members[0].dims.shape[0]):
            for group, own in groups.items():
                try:
                    found[own] = self._of_group(
                        group, own, members, wiring, read_args(model.get("args"))
                    )
                except (TypeError, ValueError) as error:
                    name = self._records[own[0]].name
                    raise type(error)(
                        f"{name}, or one like it, does not suit the model: {error}"
                    ) from error
        return found[rows]

    def _of_group(
        self, group: Hashable, rows: list[int], members: Any, wiring: Wiring, args: Any
    ) -> Array:
        records = [self._records[row] for row in rows]
        objectives = {self._objectives[row]: self._records[row].objective for row in rows}
        pulses = {own.pulse.controls.tobytes(): own.pulse.controls for own in records}
        first = records[0]
        scorer = Scorer(
            members, first.rho0, first.pulse.times, [*objectives.values()], wiring, args
        )
        if group not in self._substeps:
            # They stay the same from here on, so that the values are smooth in the parameters.
            strongest = max(pulses.values(), key=lambda own: np.abs(own).max())
            self._substeps[group] = scorer.needed_substeps(strongest, self._accuracy)
        table = dict(
            zip(pulses, scorer.values([*pulses.values()], self._substeps[group]), strict=True)
        )
        columns = [list(objectives).index(self._objectives[row]) for row in rows]
        pairs = zip(records, columns, strict=True)
        return np.array([table[own.pulse.controls.tobytes()][column] for own, column in pairs])


def require_model(model: Any) -> None:
    if not isinstance(model, Mapping) or "H" not in model or set(model) - set(_MODEL_KEYS):
        found = list(model) if isinstance(model, Mapping) else f"a {type(model).__name__}"
        raise TypeError(
            f"model must return a dict with 'H', and perhaps {list(_MODEL_KEYS[1:])}, but returns "
            f"{found}."
        )


def _key(item: Any, known: dict[int, Hashable]) -> Hashable:
    """It is the same for equal states or objectives, since users often make one for each record."""
    if id(item) not in known:
        if isinstance(item, Objective) and not isinstance(item, Qobj):
            is_plain = not item._holds_functions
            known[id(item)] = digest(objective_content(item, None)) if is_plain else id(item)
        else:
            known[id(item)] = digest(item, getattr(item, "dims", None))
    return known[id(item)]
