"""A Hamiltonian on a time grid, in arrays and without units."""

from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse

from ...core.arrays import Array, dense, traceless_operator
from ..guesses import resonant_angles
from .action import norm_bound
from .exponentials import Diagonalised, Exponentials
from .propagation import Propagation, Workspace


class SlotModel:
    """Piecewise constant dynamics, driven by angles.

    A control's angle in a slot is its value times the slot's width times the norm of its
    traceless operator. Angles are the same in every system of units. The operators are the
    controls', the drift and the fixed terms', each dense or sparse.
    """

    def __init__(self, edges: Array, operators: list[Any], fixed_values: Array) -> None:
        self.edges, self.widths = edges, _widths(edges)
        count = len(operators) - 1 - len(fixed_values)
        self._drift, self.size = operators[count], operators[0].shape[0]
        parts = [traceless_operator(op) for op in operators]
        norms = np.array([_norm(part) for part in parts])
        # What is left of a multiple of the identity is rounding.
        acts = norms > [1e-14 * abs(op).max() for op in operators]
        norms = np.where(acts, norms, 1 / (edges[-1] - edges[0]))
        self._generators = [part * factor for part, factor in zip(parts, acts / norms, strict=True)]
        self.angle_per_value = norms[:count, None] * self.widths
        self._given_values = np.concatenate([np.ones((1, len(self.widths))), fixed_values])
        self._mean_levels = np.array([op.trace().real / self.size for op in operators])
        self.given = self._given_values * (acts * norms)[count:, None] * self.widths
        # How far the drift and the fixed terms turn the state over the whole time, at most.
        self.given_angle = float(np.abs(self.given).sum())
        self._workspace = Workspace()

    @cached_property
    def generators(self) -> Array:
        return np.array([*map(dense, self._generators)])

    @property
    def sparse_generators(self) -> list[Any]:
        return [sparse.csr_array(generator) for generator in self._generators]

    @cached_property
    def _exponentials(self) -> Exponentials:
        return Exponentials(self.generators, self.given, Diagonalised)

    def propagate(self, angles: Array, start: Array) -> Propagation:
        return Propagation(self._exponentials, angles, start, self._workspace)

    def global_phase(self, controls: Array) -> complex:
        """The factor that the traces of the operators give the propagator."""
        areas = np.concatenate([controls, self._given_values]) @ self.widths
        return complex(np.exp(-1j * (self._mean_levels @ areas)))

    def random_angles(self, rng: np.random.Generator) -> Array:
        """A random pulse on every control, resonant with the drift's transitions."""
        generators = self._generators[: len(self.angle_per_value)]
        return np.array([resonant_angles(self._drift, g, self.edges, rng) for g in generators])


def _norm(operator: Any) -> float:
    if sparse.issparse(operator):
        return norm_bound(operator)
    return float(np.abs(np.linalg.eigvalsh(operator)).max())


def _widths(edges: Array) -> Array:
    """The slots' widths, exactly equal if only the rounding of the edges sets them apart."""
    widths = np.diff(edges)
    even = (edges[-1] - edges[0]) / len(widths)
    rounding = min(4 * np.spacing(np.abs(edges).max()), 1e-10 * even)
    return np.full_like(widths, even) if np.abs(widths - even).max() <= rounding else widths
