"""A result's pulse at other times, and in files for other programs."""

import math

import numpy as np
from numpy.typing import ArrayLike

from ...core.arrays import Array, areas_between
from ...core.checks import MOST_SLOTS, positive_number, real_array
from ...core.grids import slots_at, time_rounding
from ...core.warnings import warn_caller
from ...storage.files import PathLike
from ...storage.tables import table_path, write_table

# Of a sample's width: edges this close are the same.
_SAME_EDGE = 1e-7
_HEADER = "controls[j, k] holds from times[k] to times[k + 1]"


class Waveform:
    times: Array
    controls: Array

    def sample(self, times: ArrayLike) -> Array:
        """The controls at any times.

        A slot includes its start but not its end, and the pulse is zero outside the slots. A time
        within rounding of an edge is on that edge.

        Parameters
        ----------
        times : array_like
            In the units of ``tlist``.

        Returns
        -------
        ndarray, shape (controls, ...)
            Its further axes are those of ``times``.
        """
        slots = slots_at(self.times, real_array(times, "times"))
        return np.pad(self.controls, [(0, 0), (1, 1)])[:, slots + 1]

    def export(self, path: PathLike, rate: float | None = None) -> None:
        """Write the pulse for a waveform generator or another program.

        Parameters
        ----------
        path : str or path
            A ``.csv`` file has a header, and the columns ``time``, ``control_0``, .... Each row
            holds until the next, and a last row of zeros marks the end. A ``.npz`` or ``.mat``
            file has ``times`` and ``controls`` as the result does.
        rate : float, optional
            Samples for each unit of time. The default is one for each slot. A sample that
            straddles slots gets their mean. That keeps the area but changes the values a little,
            and a warning says by how much.
        """
        file, times, controls = table_path(path), self.times, self.controls
        straddles = False
        if rate is not None:
            times, controls, straddles = _resampled(times, controls, positive_number(rate, "rate"))
        header = ["time", *(f"control_{j}" for j in range(len(controls)))]
        rows = np.vstack([times, np.pad(controls, [(0, 0), (0, 1)])]).T
        arrays = {"times": times, "controls": controls, "header": np.array(_HEADER)}
        write_table(file, header, rows, arrays)
        if straddles:
            warn_caller(
                f"rate = {rate:g} does not divide the slots, so some samples are means over "
                f"slots. {self._effect_of(times, controls)} To avoid that, solve on the "
                "generator's own grid."
            )

    def _effect_of(self, times: Array, controls: Array) -> str:
        """What another pulse in place of this one does to the values."""
        return "The values will differ a little from those reported."


def _resampled(edges: Array, controls: Array, rate: float) -> tuple[Array, Array, bool]:
    """The samples' edges, the pulse's mean over each, and whether any of them straddles slots."""
    places = (edges - edges[0]) * rate
    if places[-1] > MOST_SLOTS:
        raise ValueError(
            f"rate = {rate:g} gives {places[-1]:.3g} samples, and the limit is {MOST_SLOTS:,}. "
            "It counts samples for each unit of tlist."
        )
    rounding = max(_SAME_EDGE * np.diff(places).min().clip(max=1), rate * time_rounding(edges))
    on_grid = np.abs(places - places.round()) <= rounding
    places = np.where(on_grid, places.round(), places)
    ends = np.arange(math.ceil(places[-1]) + 1)
    means = areas_between(controls, places, ends)
    # A sample within one slot gets that slot's value, free of rounding.
    slots = np.searchsorted(places, ends[:-1], side="right") - 1
    within = places[slots + 1] >= ends[1:]
    return edges[0] + ends / rate, np.where(within, controls[:, slots], means), not within.all()
