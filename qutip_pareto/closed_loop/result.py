"""The result of a closed loop."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

from qutip import Qobj

from ..core.arrays import Array
from ..core.display import Summarized, Summary
from ..objectives import ParetoObjective
from ..pulses.export import Drives, Origin
from ..solver.results.base import PulseResult
from ..solver.results.pulse import parameters_content
from ..storage.qobjs import qobj_content
from ..storage.saveable import Saveable


@dataclass(frozen=True, repr=False, eq=False)
class LoopResult(Summarized, Saveable, PulseResult):
    """A pulse, and what was measured with it.

    Attributes
    ----------
    success : bool
        Whether fresh measurements found every value within ``tol``, with errors below half that.
        What is optimised must reach the model's optimum, or pass it.
    message : str
    times : ndarray, shape (K + 1,)
    controls : ndarray, shape (controls, K)
    values : ndarray, shape (m,)
        As measured.
    errors : ndarray, shape (m,)
        One standard error of each.
    objectives : ParetoObjective
    history : dict of ndarray
        The ``"controls"``, ``"values"`` and ``"errors"`` of every pulse that was sent.
    stats : dict
        The numbers of ``"pulses"`` and ``"shots"``.
    parameters : dict, ndarray, tuple or None
        Those of a :class:`Shape` or another ``basis``, as for a :class:`MOTCResult`.
    """

    success: bool
    message: str
    times: Array
    controls: Array
    values: Array
    errors: Array
    objectives: ParetoObjective
    history: dict[str, Array]
    stats: dict[str, Any]
    parameters: Any = None
    # What the model's operators say about the controls. Files from before format 6 lack it.
    _drives: Drives | None = None
    # The state that the apparatus prepares. Files from before format 7 lack it.
    _initial_state: Qobj | None = None

    _KIND = "loop result"
    _PLAIN = ("success", "message", "times", "controls", "values", "errors", "history", "stats")

    def _content(self) -> dict[str, Any]:
        own = {"parameters": parameters_content(self.parameters), "drives": self._drives}
        return super()._content() | own | {"initial_state": qobj_content(self._initial_state)}

    def _origin(self) -> Origin:
        return Origin(self.times, self.controls, self._drives)

    def _summary(self) -> Summary:
        spent = f"{self.stats['pulses']} pulses, {self.stats['shots']} shots"
        facts = [("success", str(self.success)), ("message", self.message), ("spent", spent)]
        columns = zip(
            self.objectives.labels, self.objectives, self.values, self.errors, strict=True
        )
        rows = [
            (label, item._goal(), f"{value:.5g}", f"{error:.2g}")
            for label, item, value, error in columns
        ]
        return Summary("LoopResult", facts, ("objective", "goal", "value", "error"), rows)
