"""What the results of a solve and of a closed loop share: a pulse, and the search's history."""

from __future__ import annotations

from collections.abc import Sequence
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from ...core.arrays import Array
from ...core.checks import Controls, whole_number
from ...objectives import ParetoObjective
from ...pulses.export import Origin, export_samples
from ...pulses.pulse import Drawn, Pulse, curves
from ...storage.files import PathLike

if TYPE_CHECKING:
    from matplotlib.axes import Axes


class PulseResult:
    """It hands its sampling, its files and the plots of its samples to its ``pulse``."""

    times: Array
    controls: Array
    history: dict[str, Array]
    objectives: ParetoObjective

    @cached_property
    def pulse(self) -> Pulse:
        """The samples on their own, as a :class:`Pulse`."""
        return Pulse(self.times, self.controls)

    def sample(self, times: ArrayLike) -> Array:
        """The samples at any times, as the generator holds them.

        Parameters
        ----------
        times : array_like
            As for :meth:`Pulse.sample`.

        Returns
        -------
        ndarray, shape (controls, ...)
        """
        return self.pulse.sample(times)

    def export(
        self,
        path: PathLike,
        rate: float | None = None,
        *,
        full_scale: float | None = None,
        controls: Controls = None,
        names: Sequence[str] | str | None = None,
        time_unit: str | None = None,
        unit: str | None = None,
        min_length: int = 1,
        multiple: int = 1,
        conjugate: bool | None = None,
    ) -> None:
        """Write the samples for a waveform generator or another program.

        Where the written samples differ from the optimised pulse, a warning says what that does to
        the values. The free angles of a gate go into every file but a ``.csv``, as they are for the
        written samples.

        Parameters
        ----------
        path, full_scale, names, time_unit, unit, min_length, multiple
            As for :meth:`Pulse.export`.
        rate : float, optional
            Samples for each unit of time. A :class:`Shape` without a filter is sampled anew.
        controls : int or list of int, optional
            Those to write. A ``.shape`` or ``.qasm`` file needs this unless the pulse has just one
            control, or the two quadratures of one drive.
        conjugate : bool, optional
            ``False`` writes a drive as w = u₀ + i u₁, and ``True`` as u₀ − i u₁. By default a
            ``.qasm`` file takes the sign from the controls' operators, such that Re[w exp(iωt)]
            drives a system whose level 1 lies above level 0. Other files have ``False``.
        """
        export_samples(
            self._origin(),
            path,
            rate,
            full_scale=full_scale,
            controls=controls,
            names=names,
            time_unit=time_unit,
            unit=unit,
            min_length=min_length,
            multiple=multiple,
            conjugate=conjugate,
        )

    def plot_pulse(
        self,
        ax: Axes | None = None,
        *,
        label: str | None = None,
        names: Sequence[str] | None = None,
        time_unit: str | None = None,
        unit: str | None = None,
        polar: bool | Sequence[int] = False,
    ) -> Drawn:
        """Draw the controls in time. A shape or a filter's signal is a line over the pale samples.

        Parameters
        ----------
        ax, label, names, time_unit, unit, polar
            As for :meth:`Pulse.plot_pulse`.

        Returns
        -------
        fig, ax
        """
        return self.pulse._plot(self._signal_trace(), ax, label, names, time_unit, unit, polar)

    def plot_spectrum(
        self,
        ax: Axes | None = None,
        *,
        label: str | None = None,
        names: Sequence[str] | None = None,
        time_unit: str | None = None,
        drive: bool | Sequence[int] = False,
    ) -> Drawn:
        """Draw the power spectrum of the controls.

        Parameters
        ----------
        ax, label, names, time_unit, drive
            As for :meth:`Pulse.plot_spectrum`.

        Returns
        -------
        fig, ax
        """
        return self.pulse.plot_spectrum(
            ax, label=label, names=names, time_unit=time_unit, drive=drive
        )

    def plot_evolution(
        self,
        ax: Axes | None = None,
        *,
        control: int = 0,
        names: Sequence[str] | None = None,
        time_unit: str | None = None,
        unit: str | None = None,
    ) -> Drawn:
        """Draw how one control changed during the search. A solve needs ``store_controls``.

        Parameters
        ----------
        ax, names, time_unit, unit
            As for :meth:`plot_pulse`.
        control : int, default: 0
            Which one.

        Returns
        -------
        fig, ax
        """
        pulses = self._recorded("controls", "options={'store_controls': True}")
        if whole_number(control, "control", 0) >= pulses.shape[1]:
            raise ValueError(f"control must be below {pulses.shape[1]}, but is {control}.")
        (steps, title), words = self._steps(), curves().Wording(names, time_unit)
        change = f"change of {words.controls(pulses.shape[1])[control] or 'the control'}"
        titles = words.time, title, curves().with_unit(change, unit)
        return curves().draw_evolution(self.times, steps, pulses[:, control], titles, ax)

    def plot_track(self, ax: Axes | None = None) -> Drawn:
        """Draw the values during the search, over the track if there was one.

        For a closed loop, each has a bar of one standard error, and fidelities are drawn as 1 − F.

        Parameters
        ----------
        ax : matplotlib.axes.Axes, optional
            Where to draw.

        Returns
        -------
        fig, ax
        """
        steps, title = self._steps()
        is_constraint = self.objectives._senses == 0
        wanted = self.history.get("track")
        if wanted is None and is_constraint.any():
            wanted = np.tile(
                np.where(is_constraint, self.objectives._targets, np.nan), (len(steps), 1)
            )
        values = self.history["values"]
        errors = self.history.get("errors")
        labels = self.objectives.labels
        is_fidelity = all(item._quantity._IS_FIDELITY for item in self.objectives)
        if errors is not None and is_fidelity and wanted is None:
            # A loop's last digits of a fidelity would not show.
            figure, ax = curves().draw_values(
                steps, 1 - values, labels, (title, "infidelity"), ax, errors=errors
            )
            ax.set_yscale("log")
            return figure, ax
        titles = title, "value of the objective"
        return curves().draw_values(steps, values, labels, titles, ax, wanted, errors)

    def _origin(self) -> Origin:
        """What an export needs to know."""
        raise NotImplementedError

    def _signal_trace(self) -> tuple[Array, Array] | None:
        """The times and the values of what reaches the system, if that is not the samples."""
        return None

    def _steps(self) -> tuple[Array, str]:
        for key, title in {"s": "track parameter s", "evaluations": "evaluations"}.items():
            if key in self.history:
                return self.history[key], title
        return np.arange(len(self.history["values"])) + 1, "pulses sent"

    def _recorded(self, key: str, remedy: str) -> Array:
        if key not in self.history:
            raise ValueError(f"history has no {key!r}. Solve again with {remedy}.")
        return self.history[key]
