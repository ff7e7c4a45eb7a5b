"""One system on a time grid, in arrays."""

from collections.abc import Callable, Sequence
from functools import cached_property
from typing import Any

import numpy as np

from ...core.arrays import Array, dense, traceless_operator
from ...core.operators import finite_matrix
from ...core.ties import Tie
from ..guesses import resonant_angles
from ..terms import Terms
from .sparse_stacks import norm_of

# Ever larger values of both signs, in any units.
_RESPONSE_PROBES = np.outer(2.0 ** np.arange(-80, 80), [1, -1]).ravel()


class SlotModel:
    """The terms of H in the order: controls, tied terms, the drift, fixed terms.

    A term's *angle* in a slot is its coefficient times the slot's width times the norm of its
    traceless ``part``. Angles are the same in every system of units. A ``coefficient`` is the
    number of a control, a ``Tie``, or an array of slot values. The terms on carriers count only
    towards the controls' units: a ``StepModel`` propagates them.
    """

    # For each slot, 1 if it stretches with a free duration and 0 if not. None if all do.
    stretching: Array | None = None

    def __init__(self, edges: Array, terms: Terms) -> None:
        self.edges = edges
        self.equations: dict[tuple[bool, bool, bool], Any] = {}
        self.widths = slot_widths(edges)
        self.terms = terms
        self.duration = float(edges[-1] - edges[0])
        count = len(terms.controls)
        operators = [term.matrix for term in terms.controls + terms.tied]
        self.drift_index = len(operators)
        self.size = operators[0].shape[0]
        operators += [terms.drift, *(term.matrix for term in terms.fixed)]
        parts = [traceless_operator(op) for op in operators]
        norms = np.array([*map(norm_of, parts)])
        # What is left of a multiple of the identity is rounding.
        acts = norms > [1e-14 * abs(op).max() for op in operators]
        self.parts = [part * float(own) for part, own in zip(parts, acts, strict=True)]
        self.norms, self._units = acts * norms, np.where(acts, norms, 1 / self.duration)
        self.mean_levels = np.array([op.trace().real / self.size for op in operators])
        strengths = self._strengths(count)
        self.angle_per_value = strengths[:, None] * self.widths
        self._least_sizes = 0.1 / (strengths * self.duration)
        ties = [
            self.tie(t.name, t.coefficient) if callable(t.coefficient) else t.coefficient
            for t in terms.tied
        ]
        given = [np.ones(len(self.widths)), *(term.coefficient for term in terms.fixed)]
        self.coefficients: list[int | Tie | Array] = [*range(count), *ties, *given]
        # How far the drift and the fixed terms turn the state over the whole time, at most.
        self.given_angle = float(self.norms[self.drift_index :] @ np.abs(given) @ self.widths)

    @cached_property
    def generators(self) -> Array:
        """The parts, with a norm of one."""
        return np.array([*map(dense, self.parts)]) / self._units[:, None, None]

    @cached_property
    def decay(self) -> float:
        """About how many lifetimes of the fastest decay the pulse lasts."""
        spans = [(op, self.duration) for op in self.terms.losses]
        spans += [(loss.op, abs(loss.rates) @ self.widths) for loss in self.terms.rated]
        of_losses = sum(span * op.norm("one") ** (2 - op.issuper) for op, span in spans)
        return float(of_losses + self.decay_rate * self.duration)

    @cached_property
    def decay_rate(self) -> float:
        """The norm of Γ in a drift H − iΓ/2."""
        return 0.0 if self.terms.decay is None else norm_of(self.terms.decay)

    @property
    def highest_frequency(self) -> float:
        """About the highest at which the system responds: that of its slots, plus its drift's."""
        return (np.pi * len(self.widths) + 2 * self.given_angle) / self.duration

    def tie(self, name: str, function: Callable[[Array], Any]) -> Tie:
        """The coefficient that a function of the user's controls gives."""
        return Tie(name, function, self._least_sizes)

    def slot_values(self, controls: Array) -> Array:
        """The coefficient of each term in each slot."""
        return np.array(
            [
                controls[c] if isinstance(c, int) else c(controls) if isinstance(c, Tie) else c
                for c in self.coefficients
            ]
        )

    def given_values(self, controls: Array) -> Array:
        """The slot values of the tied and the fixed terms."""
        return np.delete(self.slot_values(controls), self.drift_index, axis=0)[len(controls) :]

    def largest_jump(self, controls: Array) -> float:
        """A bound on the norm by which H changes at an edge, the first and the last included."""
        jumps = np.abs(np.diff(self.slot_values(controls), prepend=0, append=0))
        jumps[self.drift_index] = 0
        return float(((self.norms + np.abs(self.mean_levels)) @ jumps).max())

    def global_phase(self, controls: Array, stretch: float | None = None) -> complex:
        """The factor that the traces of the operators give the propagator."""
        areas = self.slot_values(controls) @ (self.widths * stretches(stretch, self.stretching))
        return complex(np.exp(-1j * (self.mean_levels @ areas)))

    def random_controls(self, rng: np.random.Generator) -> Array:
        """A random pulse on every control, resonant with the drift's transitions."""
        drift = self.terms.drift
        # A carrier is taken to be resonant itself, so its envelope needs only the slow tones.
        carried = {own.control for own in self.terms.modulated}
        angles = [
            resonant_angles(
                drift, (j not in carried) * self.parts[j] / self._units[j], self.edges, rng
            )
            for j in range(len(self.angle_per_value))
        ]
        return angles / self.angle_per_value

    def error_terms(self, controls: tuple[int, ...]) -> list[tuple[int, int | Tie]]:
        """The terms that change if some controls are too strong by δ, each with its rate in δ."""
        count, origins = self._origins()
        if max(controls) >= count:
            raise ValueError(
                f"An error has control={max(controls)}, but H has only {count}, numbered from 0."
            )
        return [
            (term, own if isinstance(own, int) else own.error_of(controls))
            for term, own in enumerate(self.coefficients)
            if isinstance(own, Tie) or (isinstance(own, int) and origins[own] in controls)
        ]

    @property
    def averaging(self) -> int | None:
        """The row of a pulse with the grid's length over its own, if an average needs one."""
        return None

    def _origins(self) -> tuple[int, Sequence[int | None]]:
        """How many controls the user has, and which of them each control here comes from."""
        count = len(self.angle_per_value)
        return count, range(count)

    def _strengths(self, count: int) -> Array:
        """About the largest norm of each control's operator."""
        norms = self.norms[:count].copy()
        for own in self.terms.modulated:
            if own.control is not None:
                part = traceless_operator(finite_matrix(own.op, "H", keep_sparse=True))
                norms[own.control] = max(norms[own.control], norm_of(part) * own.carrier.peaks[0])
        for j, term in enumerate(self.terms.controls):
            if term.response is not None:
                norms[j] = self._strength_of_response(term.response, count)
        return np.where(norms > 0, norms, self._units[:count])

    def _strength_of_response(self, index: int, count: int) -> float:
        """That of a linear term which turns by a radian at the same value of its control.

        It is zero if no value is found at which the response turns that far.
        """
        term = self.terms.tied[index]
        if not callable(term.coefficient):
            return 0.0
        values = np.append(0, _RESPONSE_PROBES)
        controls = np.tile(values, (term.coefficient.control + 1, 1))
        responses = Tie(term.name, term.coefficient, np.ones(count)).where_defined(controls)
        changes = self.norms[count + index] * np.abs(responses[1:] - responses[0])
        (far,) = np.nonzero(changes * self.duration >= 1)
        return changes[far[0]] / abs(_RESPONSE_PROBES[far[0]]) if far.size else 0.0


def stretches(stretch: float | None, stretching: Array | None) -> Any:
    """The factor of each slot's width, or one for all."""
    if stretch is None or stretching is None:
        return stretch or 1
    return np.where(stretching, stretch, 1.0)


def slot_widths(edges: Array) -> Array:
    """The slots' widths, exactly equal if only the rounding of the edges sets them apart."""
    widths = np.diff(edges)
    even = (edges[-1] - edges[0]) / len(widths)
    rounding = min(4 * np.spacing(np.abs(edges).max()), 1e-10 * even)
    return np.full_like(widths, even) if np.abs(widths - even).max() <= rounding else widths
