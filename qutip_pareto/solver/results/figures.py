"""The plots of results. Each takes ``ax``, and returns ``(fig, ax)``."""

from typing import TYPE_CHECKING, Any, TypeAlias

import numpy as np
import qutip

from ...core.arrays import Array
from ...core.checks import whole_number
from ...objectives import ParetoObjective
from ...objectives.collection import Objectives
from .replay import Replayable

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

Drawn: TypeAlias = "tuple[Figure, Axes]"


def _curves() -> Any:
    """Imported late, since it imports Matplotlib."""
    from ...plotting import curves

    return curves


class PulseFigures:
    times: Array
    controls: Array
    history: dict[str, Array]
    objectives: ParetoObjective

    def plot_pulse(self, ax: "Axes | None" = None, *, label: str | None = None) -> Drawn:
        """Draw the controls in time."""
        return _curves().draw_pulse(self.times, self.controls, label, ax)

    def plot_spectrum(self, ax: "Axes | None" = None, *, label: str | None = None) -> Drawn:
        """Draw the power ``|∫ u(t) exp(−iωt) dt|²`` of the controls."""
        return _curves().draw_spectrum(self.times, self.controls, label, ax)

    def plot_evolution(self, ax: "Axes | None" = None, *, control: int = 0) -> Drawn:
        """Draw how one control changed during the search. A solve needs ``store_controls``."""
        pulses = self._recorded("controls", "options={'store_controls': True}")
        if whole_number(control, "control", 0) >= pulses.shape[1]:
            raise ValueError(f"control must be below {pulses.shape[1]}, but is {control}.")
        steps, title = self._steps()
        return _curves().draw_evolution(self.times, steps, pulses[:, control], title, ax)

    def plot_track(self, ax: "Axes | None" = None) -> Drawn:
        """Draw the values during the search, over the track if there was one."""
        (steps, title), values = self._steps(), self.history["values"]
        wanted = self.history.get("track")
        if wanted is None and not self.objectives._senses.all():
            wanted = np.tile(
                self.objectives._targets[self.objectives._senses == 0], (len(steps), 1)
            )
        return _curves().draw_values(
            steps, values, self.objectives.labels, (title, "value"), ax, wanted
        )

    def _steps(self) -> tuple[Array, str]:
        for key in ("s", "evaluations"):
            if key in self.history:
                return self.history[key], key
        return np.arange(len(self.history["values"])) + 1, "pulses sent"

    def _recorded(self, key: str, remedy: str) -> Array:
        if key not in self.history:
            raise ValueError(f"history has no {key!r}. Solve again with {remedy}.")
        return self.history[key]


class SolveFigures(PulseFigures, Replayable):
    def plot_error(self, ax: "Axes | None" = None, *, label: str | None = None) -> Drawn:
        """Draw the distance from the track or, without one, the gap."""
        (steps, title), tracked = self._steps(), "error" in self.history
        titles = title, "error, as a share of the range" if tracked else "gap"
        return _curves().draw_decades(
            steps, self.history["error" if tracked else "gap"], label, titles, ax
        )

    def plot_condition(self, ax: "Axes | None" = None, *, label: str | None = None) -> Drawn:
        """Draw Γ's condition number along the track."""
        conditions, titles = self._recorded("condition", "a track="), ("s", "condition number of Γ")
        return _curves().draw_decades(self.history["s"], conditions, label, titles, ax)

    def plot_populations(
        self,
        ax: "Axes | None" = None,
        *,
        observables: Objectives | None = None,
        rho0: qutip.Qobj | None = None,
        member: int = 0,
    ) -> Drawn:
        """Draw the levels' populations, or some observables, as :meth:`replay` gives them.

        ``rho0`` replaces the initial state, which a gate does not have. ``member`` picks one
        system of an ensemble.
        """
        member = whole_number(member, "member", -len(self._systems), len(self._systems) - 1)
        if observables is None:
            dims = self._systems[member]._terms.dims
            size = dims.shape[0]
            observables = {
                f"level {k}": qutip.Qobj(qutip.fock_dm(size, k).data, dims) for k in range(size)
            }
        listed = ParetoObjective._of(observables, "observables")
        replay = self._replayed(member, rho0, list(listed), None)
        return _curves().draw_values(
            self.times, np.real(replay.expect).T, listed.labels, ("time", "value"), ax
        )
