"""The mask of a spectral pulse shaper."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ..core.arrays import Array
from .style import canvas, finish, next_style

# Of the peak power: the phase of a darker pixel means nothing.
_DARK = 1e-3


def draw_mask(omega: Array, phases: Array, powers: Array, ax: Axes | None) -> tuple[Figure, Axes]:
    """The spectrum is a band behind the phase, as high as the axes."""
    figure, ax = canvas(ax)
    order = np.argsort(omega)
    omega, phases, shares = omega[order], phases[order], powers[order] / (powers.max() or 1)
    ax.fill_between(
        omega,
        0.95 * shares,
        step="mid",
        color="0.9",
        transform=ax.get_xaxis_transform(),
        label=None if ax.lines else "power spectrum",
        zorder=0,
    )
    is_lit = shares >= _DARK * shares.max()
    unwrapped = np.unwrap(phases[is_lit])
    unwrapped -= 2 * np.pi * np.round(unwrapped[shares[is_lit].argmax()] / (2 * np.pi))
    ax.plot(omega[is_lit], unwrapped, drawstyle="steps-mid", **next_style(ax))
    return figure, finish(ax, "angular frequency", "spectral phase [rad]")
