"""A closed system on a time grid, in arrays and without units."""

import numpy as np

from .._arrays import Array, traceless, traces
from .exponentials import SlotExponentials
from .guesses import resonant_angles
from .propagation import Propagation, Workspace


class SlotModel:
    """Piecewise constant dynamics, driven by angles.

    A control's angle in a slot is its value times the slot's width times the norm of its
    traceless operator. Angles are the same in every system of units.
    """

    def __init__(
        self, edges: Array, drift: Array, controls: Array, fixed: Array, fixed_values: Array
    ) -> None:
        self.edges = edges
        self.widths = _widths(edges)
        self._drift = drift
        operators = np.concatenate([controls, drift[None], fixed])
        norms = np.abs(np.linalg.eigvalsh(traceless(operators))).max(axis=1)
        # What is left of a multiple of the identity is rounding.
        acts = norms > 1e-14 * np.abs(operators).max(axis=(1, 2))
        norms = np.where(acts, norms, 1 / (edges[-1] - edges[0]))
        self.generators = traceless(operators) * (acts / norms)[:, None, None]
        count = len(controls)
        self.angle_per_value = norms[:count, None] * self.widths
        self._given_values = np.concatenate([np.ones((1, len(self.widths))), fixed_values])
        self._mean_levels = traces(operators) / len(drift)
        given = self._given_values * (acts * norms)[count:, None] * self.widths
        # How far the drift and the fixed terms turn the state over the whole time, at most.
        self.given_angle = float(np.abs(given).sum())
        self._exponentials = SlotExponentials(self.generators, given)
        self._workspace = Workspace()

    def propagate(self, angles: Array, start: Array, columns: int) -> Propagation:
        return Propagation(self._exponentials.at(angles), angles, start, columns, self._workspace)

    def global_phase(self, controls: Array) -> complex:
        """The factor that the traces of the operators give the propagator."""
        areas = np.concatenate([controls, self._given_values]) @ self.widths
        return complex(np.exp(-1j * (self._mean_levels @ areas)))

    def random_angles(self, rng: np.random.Generator) -> Array:
        """A random pulse on every control, resonant with the drift's transitions."""
        generators = self.generators[: len(self.angle_per_value)]
        return np.array([resonant_angles(self._drift, g, self.edges, rng) for g in generators])


def _widths(edges: Array) -> Array:
    """The slots' widths, exactly equal if only the rounding of the edges sets them apart."""
    widths = np.diff(edges)
    even = (edges[-1] - edges[0]) / len(widths)
    rounding = min(4 * np.spacing(np.abs(edges).max()), 1e-10 * even)
    return np.full_like(widths, even) if np.abs(widths - even).max() <= rounding else widths
