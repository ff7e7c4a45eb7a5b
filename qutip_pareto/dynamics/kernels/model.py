"""One system on a time grid, in arrays."""

from functools import cached_property

import numpy as np

from ...core.arrays import Array, dense, traceless_operator
from ..guesses import resonant_angles
from ..terms import Terms
from ..ties import Tie
from .sparse_stacks import norm_of


class SlotModel:
    """The terms of H in the order: controls, tied terms, the drift, fixed terms.

    A term's *angle* in a slot is its coefficient times the slot's width times the norm of its
    traceless ``part``. Angles are the same in every system of units. A ``coefficient`` is the
    number of a control, a ``Tie``, or an array of slot values.
    """

    def __init__(self, edges: Array, terms: Terms) -> None:
        self.edges, self.widths, self.terms = edges, _widths(edges), terms
        self.duration, count = float(edges[-1] - edges[0]), len(terms.controls)
        operators = [term.matrix for term in terms.controls + terms.tied]
        self.drift_index, self.size = len(operators), operators[0].shape[0]
        operators += [terms.drift, *(term.matrix for term in terms.fixed)]
        parts = [traceless_operator(op) for op in operators]
        norms = np.array([*map(norm_of, parts)])
        # What is left of a multiple of the identity is rounding.
        acts = norms > [1e-14 * abs(op).max() for op in operators]
        self.parts = [part * float(own) for part, own in zip(parts, acts, strict=True)]
        self.norms, self._units = acts * norms, np.where(acts, norms, 1 / self.duration)
        self.mean_levels = np.array([op.trace().real / self.size for op in operators])
        self.angle_per_value = self._units[:count, None] * self.widths
        sizes = 0.1 / (self._units[:count] * self.duration)
        ties = [
            Tie(t.name, t.coefficient, sizes) if callable(t.coefficient) else t.coefficient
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
        return float(sum(span * op.norm("one") ** (2 - op.issuper) for op, span in spans))

    def slot_values(self, controls: Array) -> Array:
        """The coefficient of each term in each slot."""
        return np.array(
            [
                controls[c] if isinstance(c, int) else c(controls) if isinstance(c, Tie) else c
                for c in self.coefficients
            ]
        )

    def largest_jump(self, controls: Array) -> float:
        """A bound on the norm by which H changes at an edge, the first and the last included."""
        jumps = np.abs(np.diff(self.slot_values(controls), prepend=0, append=0))
        jumps[self.drift_index] = 0
        return float(((self.norms + np.abs(self.mean_levels)) @ jumps).max())

    def global_phase(self, controls: Array, stretch: float | None = None) -> complex:
        """The factor that the traces of the operators give the propagator."""
        areas = self.slot_values(controls) @ self.widths * (stretch or 1)
        return complex(np.exp(-1j * (self.mean_levels @ areas)))

    def random_controls(self, rng: np.random.Generator) -> Array:
        """A random pulse on every control, resonant with the drift's transitions."""
        drift, count = self.terms.drift, len(self.angle_per_value)
        units = (self.parts[j] / self._units[j] for j in range(count))
        angles = [resonant_angles(drift, unit, self.edges, rng) for unit in units]
        return angles / self.angle_per_value


def _widths(edges: Array) -> Array:
    """The slots' widths, exactly equal if only the rounding of the edges sets them apart."""
    widths = np.diff(edges)
    even = (edges[-1] - edges[0]) / len(widths)
    rounding = min(4 * np.spacing(np.abs(edges).max()), 1e-10 * even)
    return np.full_like(widths, even) if np.abs(widths - even).max() <= rounding else widths
