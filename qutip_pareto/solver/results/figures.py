"""The plots of results."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any, TypeAlias

import numpy as np
import qutip

from ...core.arrays import Array
from ...core.checks import whole_number
from ...core.grids import subdivided
from ...dynamics.controls.bounds import read_controls
from ...objectives import ParetoObjective
from ...objectives.collection import Objectives
from .replay import Replayable

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

Drawn: TypeAlias = "tuple[Figure, Axes]"

# A signal is drawn at about so many times.
_DRAWN_TIMES = 1000
_FEWEST_IN_A_PIECE = 4


def _curves() -> Any:
    """Imported late, since it imports Matplotlib."""
    from ...plotting import curves

    return curves


class PulseFigures:
    times: Array
    controls: Array
    history: dict[str, Array]
    objectives: ParetoObjective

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
        ax : matplotlib.axes.Axes, optional
            Where to draw.
        label : str, optional
            Its name in the legend, to compare several results on the same axes.
        names : list of str, optional
            One for each control.
        time_unit, unit : str, optional
            Those of the times and of the controls, such as ``"ns"`` and ``"rad/ns"``. They are only
            written on the axes.
        polar : bool or pair of int, default: False
            Draw the complex drive u₀ + i u₁ of the first two controls, or of these two, as its
            amplitude. Its phase gets an axis on the right.

        Returns
        -------
        fig, ax
        """
        words = _curves().Wording(names, time_unit, unit)
        samples = _curves().Trace(self.times, self.controls)
        signal = self._signal_trace()
        if polar is False:
            return _curves().draw_pulse(samples, signal, label, words, ax)
        pair = self._quadratures(polar, "polar")
        return _curves().draw_polar(samples, signal, pair, label, words, ax)

    def plot_spectrum(
        self,
        ax: Axes | None = None,
        *,
        label: str | None = None,
        names: Sequence[str] | None = None,
        time_unit: str | None = None,
        drive: bool | Sequence[int] = False,
    ) -> Drawn:
        """Draw the power ``|∫ u(t) exp(−iωt) dt|²`` of the controls.

        Parameters
        ----------
        ax, label, names, time_unit
            As for :meth:`plot_pulse`.
        drive : bool or pair of int, default: False
            Draw that of the complex drive u₀ + i u₁ of the first two controls, or of these two. It
            differs between the two sides of the carrier.

        Returns
        -------
        fig, ax
        """
        words = _curves().Wording(names, time_unit)
        if drive is False:
            return _curves().draw_spectrum(self.times, self.controls, label, words, ax)
        real, imaginary = self.controls[self._quadratures(drive, "drive")]
        words = words._replace(names=None)
        return _curves().draw_spectrum(self.times, (real + 1j * imaginary)[None], label, words, ax)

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
        (steps, title), words = self._steps(), _curves().Wording(names, time_unit)
        change = f"change of {words.controls(pulses.shape[1])[control] or 'the control'}"
        titles = words.time, title, _curves().with_unit(change, unit)
        return _curves().draw_evolution(self.times, steps, pulses[:, control], titles, ax)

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
            figure, ax = _curves().draw_values(
                steps, 1 - values, labels, (title, "infidelity"), ax, errors=errors
            )
            ax.set_yscale("log")
            return figure, ax
        titles = title, "value of the objective"
        return _curves().draw_values(steps, values, labels, titles, ax, wanted, errors)

    def _quadratures(self, given: bool | Sequence[int], name: str) -> list[int]:
        pair = list(range(2) if given is True else read_controls(given) or ())
        if len(pair) != 2 or max(pair) >= len(self.controls):
            raise ValueError(
                f"{name} must name two of the {len(self.controls)} controls, but is {given}."
            )
        return pair

    def _signal_trace(self) -> Any:
        """What reaches the system, if that is not the samples."""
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


class SolveFigures(PulseFigures, Replayable):
    def _signal_trace(self) -> Any:
        if self._signal is None or self._signal.is_staircase:
            return None
        breaks = self._signal.function.breaks
        elapsed = subdivided(breaks, max(_DRAWN_TIMES // len(breaks), _FEWEST_IN_A_PIECE))
        return _curves().Trace(self.times[0] + elapsed, self._signal.function(elapsed))

    def plot_error(self, ax: Axes | None = None, *, label: str | None = None) -> Drawn:
        """Draw the distance from the track or, without one, the gap.

        Parameters
        ----------
        ax : matplotlib.axes.Axes, optional
            Where to draw.
        label : str, optional
            Its name in the legend, to compare several results on the same axes.

        Returns
        -------
        fig, ax
        """
        (steps, title), tracked = self._steps(), "error" in self.history
        titles = title, "tracking error / range" if tracked else "gap to the limit"
        return _curves().draw_decades(
            steps, self.history["error" if tracked else "gap"], label, titles, ax
        )

    def plot_condition(self, ax: Axes | None = None, *, label: str | None = None) -> Drawn:
        """Draw Γ's condition number along the track. From 1e16 on, Γ is shown as singular.

        Parameters
        ----------
        ax : matplotlib.axes.Axes, optional
            Where to draw.
        label : str, optional
            Its name in the legend, to compare several results on the same axes.

        Returns
        -------
        fig, ax
        """
        conditions, (steps, title) = self._recorded("condition", "a track="), self._steps()
        return _curves().draw_condition(steps, conditions, label, title, ax)

    def plot_populations(
        self,
        ax: Axes | None = None,
        *,
        observables: Objectives | None = None,
        rho0: qutip.Qobj | None = None,
        member: int = 0,
        time_unit: str | None = None,
    ) -> Drawn:
        """Draw the levels' populations, or some observables, as :meth:`replay` gives them.

        Parameters
        ----------
        ax, time_unit
            As for :meth:`plot_pulse`.
        observables : Qobj, list or dict, optional
            What to draw instead of the populations.
        rho0 : Qobj, optional
            It replaces the initial state, which a gate does not have.
        member : int, default: 0
            The system of an ensemble.

        Returns
        -------
        fig, ax
        """
        quantity = "population" if observables is None else "expectation value"
        member = whole_number(member, "member", -len(self._systems), len(self._systems) - 1)
        if len(self._systems) > 1:
            quantity += f" in member {member % len(self._systems)} of {len(self._systems)}"
        titles = _curves().Wording(time_unit=time_unit).time, quantity
        if observables is None:
            dims = self._systems[member]._terms.dims
            size = dims.shape[0]
            observables = {
                f"level {k}": qutip.Qobj(qutip.fock_dm(size, k).data, dims) for k in range(size)
            }
        listed = ParetoObjective._of(observables, "observables")
        replay = self._replayed(member, rho0, list(listed), None)
        return _curves().draw_values(
            self._edges, np.real(replay.expect).T, listed.labels, titles, ax
        )
