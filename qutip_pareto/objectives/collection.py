"""The validated, labelled collection of objectives."""

from __future__ import annotations

import copy
import inspect
from collections.abc import Hashable, Iterable, Iterator, Mapping, Sequence
from functools import cached_property
from typing import Any, TypeAlias, Union

import numpy as np
from numpy.typing import ArrayLike
from qutip import Qobj

from ..core.arrays import Array, dagger, frozen, traceless, traces
from ..core.checks import ROUNDING, as_mapping, real_array
from ..core.display import Summarized, Summary
from ..core.operators import SMALL, as_list_of_qobjs, hermitian_matrix, require_space
from ..core.state import State, read_state
from .expectation import Expectations, Maximize, require_observable
from .objective import Call, Interval, Objective, ValueContext
from .readouts import Readouts, Setting
from .saved import (
    is_saved_whole,
    key_content,
    objective_content,
    picklable,
    restored_key,
    restored_objective,
)
from .state import TargetState

Wanted: TypeAlias = Qobj | Objective
Objectives: TypeAlias = Union[
    Wanted, Sequence[Wanted], Mapping[Hashable, Wanted], Mapping[str, Wanted], "ParetoObjective"
]
# One number for each objective, in their order or by their labels.
Weights: TypeAlias = ArrayLike | Mapping[Hashable, float] | Mapping[str, float]


class ParetoObjective(Summarized):
    """Several objectives on one Hilbert space, with their labels.

    It is indexed by position or by label, and iterates over the objectives.

    Parameters
    ----------
    objectives : Qobj, list, dict or ParetoObjective
        One objective, a list, or a dict from labels to objectives. A plain ``Qobj``
        means :class:`Maximize`.

    Examples
    --------
    >>> import qutip
    >>> from qutip_pareto import Minimize
    >>> both = ParetoObjective({"x": qutip.sigmax(), "z": Minimize(qutip.sigmaz())})
    >>> both.ranges(qutip.basis(2, 0))
    array([[-1.,  1.],
           [-1.,  1.]])
    >>> both.dominates([0.5, -0.5], [0.5, 0.0])
    True
    """

    def __init__(self, objectives: Objectives) -> None:
        self._read(objectives, "objectives")

    @classmethod
    def _of(cls, operators: Objectives, argument: str) -> ParetoObjective:
        """The collection, for an argument that error messages call by another name."""
        collection = cls.__new__(cls)
        collection._read(operators, argument)
        return collection._observables()

    def _read(self, objectives: Objectives, argument: str) -> None:
        self._keep(_entries(objectives, argument), None)

    def _keep(self, entries: list[tuple[Hashable, str, str, Any]], dims: Any) -> None:
        self._keys, self._labels, self._names, ops = zip(*entries, strict=True)
        self._items = tuple(map(_own_copy, ops, self._names))
        self._is_operator = frozen([isinstance(item, Qobj) for item in self._items])
        self._senses = frozen([item._sense for item in self._items])
        self._sides = frozen([item._side for item in self._items])
        self._dims = dims
        for item, name in zip(self._items, self._names, strict=True):
            if isinstance(item, Qobj):
                self._require_space(item._dims, name)
                self._dims = item._dims
                break

    def _observables(self) -> ParetoObjective:
        """Itself, if each objective is an operator of a single system."""
        for item, name in zip(self._items, self._names, strict=True):
            if not isinstance(item, Qobj) or item.member:
                raise ValueError(
                    f"{name} is a gate, a cost, a value along the way, or meant for one member of "
                    "an ensemble. Only final values of observables of one system serve here. "
                    "Leave it out."
                )
        return self

    @cached_property
    def _operators(self) -> Array:
        """The stacked matrices, with zeros for gates and costs."""
        stack = np.zeros((len(self), *self._dims.shape), complex)
        for row in np.flatnonzero(self._is_operator):
            stack[row] = hermitian_matrix(self._items[row], self._names[row])
        stack.flags.writeable = False
        return stack

    @cached_property
    def _levels(self) -> Array:
        return np.linalg.eigvalsh(traceless(self._operators))

    @property
    def labels(self) -> tuple[str, ...]:
        """The dict's keys as text, or ``"objective 0"``, ``"objective 1"``, ..."""
        return self._labels

    @property
    def e_ops(self) -> dict[Hashable, Qobj]:
        """The operators, for the ``e_ops`` of QuTiP's solvers, by key or by position."""
        pairs = zip(self._keys, self._items, strict=True)
        return {key: Qobj(item) for key, item in pairs if isinstance(item, Qobj)}

    def values(self, state: Qobj) -> Array:
        """The expectation values in a state.

        Parameters
        ----------
        state : Qobj
            A ket or density matrix.

        Returns
        -------
        ndarray, shape (m,)
        """
        checked = self._observables()._read_state(state, "state", deviation=True)
        return checked.expect(self._operators, checked.basis)

    def ranges(self, rho0: Qobj) -> Array:
        """Each objective's least and greatest value over all unitaries.

        Parameters
        ----------
        rho0 : Qobj
            The initial ket or density matrix.

        Returns
        -------
        ndarray, shape (m, 2)
        """
        state = self._observables()._read_state(rho0, "rho0", deviation=True)
        centres = state.trace * traces(self._operators) / len(state.excess)
        return centres[:, None] + state.polarization * self._excess_ranges(state)

    def dominates(self, first: ArrayLike, second: ArrayLike) -> bool:
        """Whether values ``first`` are nowhere worse than ``second``, and somewhere better.

        For a constraint, better means nearer to being met.

        Parameters
        ----------
        first, second : array_like or dict
            One value for each objective.

        Returns
        -------
        bool
        """
        ahead = self._merits(self._vector(first, "first"))
        behind = self._merits(self._vector(second, "second"))
        return bool((ahead >= behind).all() and (ahead > behind).any())

    def __len__(self) -> int:
        return len(self._items)

    def __iter__(self) -> Iterator[Objective]:
        return iter(self._items)

    def __getitem__(self, key: Hashable) -> Objective:
        if key in self._keys:
            return self._items[self._keys.index(key)]
        if isinstance(key, int | np.integer):
            return self._items[key]
        raise KeyError(f"No objective is labelled {key!r}. The labels are {list(self._keys)}.")

    @property
    def _weights(self) -> Array:
        return np.array([item.weight if item._sense else 0.0 for item in self._items])

    @property
    def _distance_weights(self) -> Array:
        """The α of each :class:`Target`, and one for any other objective."""
        return np.array([1.0 if item._sense or item._side else item.weight for item in self._items])

    @property
    def _targets(self) -> Array:
        return np.array([0.0 if item._sense else item.value for item in self._items])

    @property
    def _sole_state(self) -> TargetState | None:
        """The target state, if nothing else is wanted."""
        first = self._items[0]
        return first if len(self) == 1 and isinstance(first, TargetState) else None

    def _require_space(self, dims: Any, owner: str) -> None:
        for item, name in zip(self._items, self._names, strict=True):
            item._require_space(dims, name, owner)

    def _mixing(self, shares: Array) -> Array:
        """The share of each member of an ensemble in each objective, shape (m, members)."""
        for item, name in zip(self._items, self._names, strict=True):
            if (item.member or 0) >= len(shares):
                raise ValueError(
                    f"{name} is for member {item.member}, but H has only {len(shares)}, numbered "
                    "from 0. Pass an Ensemble as H."
                )
        numbers = np.arange(len(shares))
        return np.array(
            [shares if own.member is None else numbers == own.member for own in self], float
        )

    def _read_state(self, state: Qobj, name: str, deviation: bool = False) -> State:
        checked = read_state(state, name, deviation=deviation)
        self._require_space(checked.dims, name)
        return checked

    def _excess_ranges(self, state: State) -> Array:
        """The ranges of the traceless parts in the state's excess."""
        return np.column_stack([self._levels @ state.excess[::-1], self._levels @ state.excess])

    def _merits(self, values: Array) -> Array:
        """Values turned so that more is better."""
        excess = values - self._targets
        met = np.where(self._sides, np.minimum(self._sides * excess, 0), -np.abs(excess))
        return np.where(self._senses, self._senses * values, met)

    def _by_label(self, given: Any) -> Mapping[Hashable, Any] | None:
        """A dict or a labelled column, with our own keys. None if it goes by position."""
        mapping = as_mapping(given)
        if mapping is None:
            return None
        keys = dict(zip(self._labels, self._keys, strict=True))
        mapping = {k if k in self._keys else keys.get(k, k): v for k, v in mapping.items()}
        # A column that is merely numbered, or that names none of a list's entries, is a list.
        numbered = list(mapping) == list(range(len(mapping)))
        unnamed = self._keys == tuple(range(len(self))) and not set(mapping) & set(self._keys)
        foreign = unnamed or (numbered and set(mapping) != set(self._keys))
        return None if foreign and not isinstance(given, Mapping) else mapping

    def _in_order(self, given: Any, name: str, keys: Sequence[Hashable] | None = None) -> Any:
        """Labelled entries as a list in the order of ``keys``, or of all objectives."""
        mapping = self._by_label(given)
        if mapping is None:
            return given
        keys = self._keys if keys is None or set(mapping) == set(self._keys) else keys
        if set(mapping) != set(keys):
            raise ValueError(f"{name} must have the keys {list(keys)}, but has {list(mapping)}.")
        return [mapping[key] for key in keys]

    def _vector(self, values: object, name: str) -> Array:
        vector = real_array(self._in_order(values, name), name)
        if vector.size == len(self):
            vector = vector.ravel()
        if vector.shape != (len(self),):
            raise ValueError(
                f"{name} must hold one value for each of the {len(self)} objectives, "
                f"but has shape {vector.shape}."
            )
        return vector

    def _on_optimised(self, numbers: Any, name: str) -> Array:
        """One number for each objective that is not a target, from a list or a dict."""
        optimised = self._senses != 0
        keys = [key for key, sense in zip(self._keys, self._senses, strict=True) if sense]
        vector = real_array(self._in_order(numbers, name, keys), name)
        if vector.shape == (len(self),):
            return vector[optimised]
        if vector.shape != (optimised.sum(),):
            raise ValueError(
                f"{name} must hold one number for each of the {optimised.sum()} objectives that "
                f"are not targets, but has shape {vector.shape}."
            )
        return vector

    def _read_weights(self, weights: Any, name: str) -> Array:
        """Weights of shape ``(m,)``, with zeros for the targets."""
        given = self._on_optimised(weights, name)
        if (given < 0).any() or not given.any():
            raise ValueError(
                f"{name} must be non-negative and not all zero, but is {given.tolist()}. "
                "Maximize and Minimize set the direction."
            )
        full = np.zeros(len(self))
        full[self._senses != 0] = given
        return full

    def _with_items(self, items: Iterable[Objective]) -> ParetoObjective:
        """With its labels on other objectives. Any further one is the call's ``cost``."""
        twin, items = copy.copy(self), list(items)
        for cached in ("_operators", "_levels"):
            vars(twin).pop(cached, None)
        names = [*zip(self._keys, self._labels, self._names, strict=True), (None, "cost", "cost")]
        twin._keep([(*name, item) for name, item in zip(names, items, strict=False)], self._dims)
        return twin

    def _in_call(self, call: Call) -> ParetoObjective:
        return self._with_items(item._in_call(call) for item in self)

    def _calibrated_at(self, angles: Array | None) -> ParetoObjective:
        """With a result's angles, which are those of the first gate that has free ones."""
        rows = [k for k, item in enumerate(self) if getattr(item._quantity, "up_to", None)]
        if angles is None or not rows:
            return self
        items = list(self)
        gate = items[rows[0]]
        items[rows[0]] = gate._calibrated_at(np.atleast_2d(angles)[gate.member or 0])
        return self._with_items(items)

    def _part(self, rows: Sequence[int]) -> ParetoObjective:
        part, entries = object.__new__(ParetoObjective), _entries(self, "objectives")
        part._keep([entries[k] for k in rows], self._dims)
        return part

    def _are_linear(self, lossy: bool) -> Array:
        return np.array([item._is_linear(lossy) for item in self])

    def _intervals(
        self, context: ValueContext, known: Mapping[int, Interval]
    ) -> dict[int, Interval]:
        """Those of the objectives that have bounds of their own. Some may be ``known``."""
        own = np.flatnonzero(~self._are_linear(context.setting.lossy)).tolist()
        found = {}
        for row in own:
            item = self._items[row]
            wanted = context._replace(direction=item._sense or item._side)
            found[row] = known.get(row) or item._interval(wanted)
        return found

    def _readouts(self, setting: Setting) -> Readouts:
        """The operators share one, and any other objective has its own."""
        for item in self:
            item._quantity._require_setting(setting)
        linear = self._are_linear(setting.lossy)
        readouts = Readouts(setting, [], {})
        if (shared := np.flatnonzero(linear)).size:
            small = len(setting.state.basis) <= SMALL
            stack = self._operators[shared] if small else [self._items[k]._matrix() for k in shared]
            readouts.of_final.append((shared, Expectations(stack, setting)))
        for k in np.flatnonzero(~linear).tolist():
            readouts = readouts.plus(k, self._items[k]._readout(setting))
        return readouts

    def _content(self, times: Array | None) -> list[dict[str, Any]]:
        names = zip(self._keys, self._labels, self._names, self, strict=True)
        return [
            {"key": key_content(key), "label": label, "name": name} | objective_content(item, times)
            for key, label, name, item in names
        ]

    @classmethod
    def _restored(cls, entries: list[dict[str, Any]]) -> ParetoObjective:
        listed = cls([*map(restored_objective, entries)])
        listed._keys = tuple(restored_key(entry["key"]) for entry in entries)
        listed._labels = tuple(entry["label"] for entry in entries)
        listed._names = tuple(entry["name"] for entry in entries)
        return listed

    def _unsaved(self) -> dict[str, Any]:
        """The user's own keys, functions and classes, as far as they can be pickled."""
        items = {k: item for k, item in enumerate(self) if not is_saved_whole(item)}
        keys = {k: key for k, key in enumerate(self._keys) if type(key) not in (str, int)}
        parts = {"items": picklable(items), "keys": picklable(keys)}
        return {name: part for name, part in parts.items() if part}

    def _take_back(self, unsaved: dict[str, Any]) -> None:
        self._items = tuple(unsaved.get("items", {}).get(*pair) for pair in enumerate(self._items))
        self._keys = tuple(unsaved.get("keys", {}).get(*pair) for pair in enumerate(self._keys))

    def _summary(self) -> Summary:
        rows = [
            (label, item._goal(), "" if item._side else f"{item.weight:g}")
            for label, item in zip(self._labels, self._items, strict=True)
        ]
        return Summary("ParetoObjective", [], ("objective", "goal", "weight"), rows)


def listed_objectives(objectives: Objectives) -> list[Objective]:
    """Those that are more than a plain operator, before any check of their spaces."""
    return [op for *_, op in _entries(objectives, "objectives") if isinstance(op, Objective)]


def read_objectives(
    objectives: Objectives, dims: Any, owner: str, call: Call | None = None
) -> ParetoObjective:
    """The objectives, fitted to a call and checked against the space that ``owner`` acts on."""
    entries = _entries(objectives, "objectives")
    if call is not None:
        entries = [
            (key, label, name, _own_copy(op, name)._in_call(call))
            for key, label, name, op in entries
        ]
    for _, _, name, op in entries:
        if isinstance(op, Qobj) and op.isoper:
            require_space(op, name, dims, owner)
    collection = ParetoObjective.__new__(ParetoObjective)
    collection._keep(entries, None)
    collection._require_space(dims, owner)
    collection._dims = dims
    return collection


def read_operators(
    operators: Objectives, argument: str, dims: Any, owner: str, keep_sparse: bool = False
) -> Any:
    """The stacked matrices of Hermitian operators, given in any form that objectives take."""
    entries = _entries(operators, argument)
    if dims.shape[0] <= SMALL and all(
        isinstance(op, Qobj) and (op._dims is dims or op._dims == dims) for *_, op in entries
    ):
        # Many small operators are checked together. Only a fault needs them one by one.
        stack = np.array([op.full() for *_, op in entries])
        if np.isfinite(stack).all():
            skew = (stack - dagger(stack)) / 2
            if (
                2 * np.abs(skew).max(axis=(1, 2)) <= ROUNDING * np.abs(stack).max(axis=(1, 2))
            ).all():
                return stack - skew
    matrices = []
    for _, _, name, op in entries:
        matrices.append(hermitian_matrix(op, name, keep_sparse=keep_sparse))
        require_space(op, name, dims, owner)
    return matrices if keep_sparse else np.array(matrices)


def small_content(state: Any, operators: Objectives) -> list[Any] | None:
    """What tells a state and some operators from others, if they are all small Qobjs."""
    each = [state, *(op for *_, op in _entries(operators, "observables"))]
    if not all(isinstance(op, Qobj) and op.data.shape[0] <= SMALL for op in each):
        return None
    return [(op._dims, op.data.to_array().tobytes()) for op in each]


def _own_copy(op: Any, name: str) -> Any:
    if isinstance(op, Objective):
        return copy.copy(op)
    require_observable(op, name)
    return Maximize(op)


def _entries(given: Any, argument: str) -> list[tuple[Hashable, str, str, Any]]:
    """Each operator's key, label, name in error messages, and itself."""
    entries: list[tuple[Hashable, str, str, Any]]
    if isinstance(given, ParetoObjective):
        return list(zip(given._keys, given._labels, given._names, given, strict=True))
    given = as_list_of_qobjs(given)
    if isinstance(given, Qobj | Objective) or callable(given):
        entries = [(0, "objective 0", argument, given)]
    elif (mapping := as_mapping(given)) is not None:
        entries = [(key, str(key), f"{argument}[{key!r}]", op) for key, op in mapping.items()]
    elif isinstance(given, list | tuple):
        if len(given) == 2 and (isinstance(given[1], str) or inspect.isroutine(given[1])):
            # QuTiP's pair of an operator and a function of time, which is refused as a whole.
            given = [given]
        entries = [(k, f"objective {k}", f"{argument}[{k}]", op) for k, op in enumerate(given)]
    else:
        raise TypeError(
            f"{argument} must be a Qobj, a list of them or a dict of labels, "
            f"but is a {type(given).__name__}."
        )
    if not entries:
        raise ValueError(f"{argument} is empty. Give at least one Hermitian operator.")
    return entries
