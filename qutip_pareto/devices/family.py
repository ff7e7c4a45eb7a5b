"""The result of a sweep."""

from __future__ import annotations

import io
from collections.abc import Sequence
from dataclasses import dataclass
from importlib import import_module
from typing import TYPE_CHECKING, Any, overload

import numpy as np

from ..core.arrays import Array
from ..core.checks import real_number
from ..core.display import Summarized, Summary
from ..core.warnings import warn_caller
from ..pulses import Pulse
from ..pulses.pulse import Drawn
from ..solver import MOTCResult
from ..solver.results.restoring import restored_result
from ..storage import archive
from ..storage.files import PathLike, as_path
from ..storage.tables import table_path, write_table
from .interpolation import interpolated

if TYPE_CHECKING:
    from matplotlib.axes import Axes

# Of the swept range: a value that is outside by less is at its end.
_ROUNDING = 1e-12


@dataclass(frozen=True, repr=False, eq=False)
class Sweep(Summarized, Sequence[MOTCResult]):
    """A family of pulses that changes smoothly with one parameter, as :func:`sweep` returns it.

    ``family[i]`` is the :class:`MOTCResult` for ``values[i]``. ``family(value)`` is the pulse for
    any value between them.

    Attributes
    ----------
    success : bool
        Whether the family reaches all values that were asked for, and can be interpolated.
    message : str
    values : ndarray, shape (points,)
        The values that were solved for, with any that the sweep has added.
    interpolation_error : float
        The most that an interpolated pulse was found to lose against a solve for its value, in the
        units of the objectives. For a gate, that is an infidelity. It is NaN if the sweep was
        stopped before it could measure that everywhere.
    stats : dict
        The numbers of ``"solves"`` and ``"evaluations"``, and the ``"run time"`` in seconds.
    """

    success: bool
    message: str
    values: Array
    interpolation_error: float
    stats: dict[str, Any]
    _results: tuple[MOTCResult, ...]
    # A row for each interval in which the interpolation is poor: its two ends, and its loss.
    _doubts: Array

    def __len__(self) -> int:
        return len(self._results)

    @overload
    def __getitem__(self, index: int) -> MOTCResult: ...

    @overload
    def __getitem__(self, index: slice) -> tuple[MOTCResult, ...]: ...

    def __getitem__(self, index: Any) -> Any:
        return self._results[index]

    def __call__(self, value: float) -> Pulse:
        """The pulse for a value, from a cubic spline through the samples and the times.

        Parameters
        ----------
        value : float
            Within the swept range. It warns where the interpolation was found to be poor.

        Returns
        -------
        Pulse
            Its attribute ``statics`` has the interpolated values of any :func:`static` terms.
        """
        value = real_number(value, "value")
        low, high = self.values.min(), self.values.max()
        if not low - _ROUNDING * (high - low) <= value <= high + _ROUNDING * (high - low):
            raise ValueError(
                f"value = {value:.9g} is outside the swept range from {low:.9g} to {high:.9g}. "
                "Sweep over a range that includes it."
            )
        for first, last, loss in self._doubts:
            if first < value < last:
                warn_caller(
                    f"Between {first:.6g} and {last:.6g}, an interpolated pulse loses up to "
                    f"{loss:.1e}. Solve for this value, with the pulse as start=."
                )
        order = np.argsort(self.values)
        results = [self._results[k] for k in order]
        return interpolated(self.values[order].tolist(), results, float(np.clip(value, low, high)))

    def plot(
        self,
        ax: Axes | None = None,
        *,
        label: str = "swept value",
        names: Sequence[str] | None = None,
        time_unit: str | None = None,
        unit: str | None = None,
    ) -> Drawn:
        """Draw all pulses, each in the colour of its value.

        Parameters
        ----------
        ax, names, time_unit, unit
            As for :meth:`Pulse.plot_pulse`.
        label : str, optional
            The name of the swept parameter, for the colour bar.

        Returns
        -------
        fig, ax
        """
        from ..plotting.curves import Wording
        from ..plotting.devices import draw_family

        pulses = [(own.times, own.controls) for own in self]
        return draw_family(self.values, pulses, Wording(names, time_unit, unit), label, ax)

    def export(self, path: PathLike) -> None:
        """Write all pulses as one table. For a generator, export ``family(value)`` instead.

        Parameters
        ----------
        path : str or path
            A ``.csv`` file has the columns ``value``, ``time``, ``control_0``, ..., and then any
            static terms. It lists the pulses in turn, each ended by a row of zeros. A ``.npz`` or
            ``.mat`` file has ``values``, and with an entry for each of those ``times``,
            ``controls`` and ``statics``. Pulses with fewer slots are filled up with NaN.
        """
        names = list(self[0].statics)
        statics = np.array([list(own.statics.values()) for own in self])
        slots = max(own.controls.shape[1] for own in self)
        times = np.full((len(self), slots + 1), np.nan)
        controls = np.full((len(self), len(self[0].controls), slots), np.nan)
        rows = []
        for index, (value, own) in enumerate(zip(self.values, self, strict=True)):
            count = len(own.times)
            times[index, :count] = own.times
            controls[index, :, : count - 1] = own.controls
            ended = np.pad(own.controls, [(0, 0), (0, 1)]).T
            constants = np.tile(statics[index], (count, 1))
            rows.append(np.column_stack([np.full(count, value), own.times, ended, constants]))
        header = ["value", "time", *(f"control_{j}" for j in range(controls.shape[1])), *names]
        arrays = {"values": self.values, "times": times, "controls": controls}
        if names:
            arrays |= {"statics": statics, "static_names": np.array(names)}
        write_table(table_path(path), header, np.vstack(rows), arrays)

    def save(self, path: PathLike) -> None:
        """Write it to one file, which :func:`load` opens. An old file stays if that fails.

        Parameters
        ----------
        path : str or path
            The file, which is a zip archive.
        """
        archive.write(as_path(path), "sweep", self._content())

    def __reduce__(self) -> tuple[Any, ...]:
        """A pickle holds the file."""
        file = io.BytesIO()
        archive.dump(file, "sweep", self._content())
        return import_module("qutip_pareto").load, (io.BytesIO(file.getvalue()),)

    def _content(self) -> dict[str, Any]:
        plain = ("success", "message", "values", "interpolation_error", "stats")
        content = {name: getattr(self, name) for name in plain}
        return content | {"doubts": self._doubts, "results": [own._whole_content() for own in self]}

    @classmethod
    def _restored(cls, content: dict[str, Any]) -> Sweep:
        plain = (content[name] for name in ("success", "message", "values", "interpolation_error"))
        results = tuple(map(restored_result, content["results"]))
        return cls(*plain, content["stats"], results, content["doubts"])  # type: ignore[call-arg]

    def _summary(self) -> Summary:
        facts = [
            ("success", str(self.success)),
            ("message", self.message),
            ("interpolation error", f"{self.interpolation_error:.1e}"),
            ("solves", f"{self.stats['solves']} in {self.stats['run time']:.2f} s"),
        ]
        header = ("value", "duration", *self[0].objectives.labels, *self[0].statics)
        rows = [
            [
                f"{own:.8g}"
                for own in (value, point.pulse.duration, *point.values, *point.statics.values())
            ]
            for value, point in zip(self.values, self, strict=True)
        ]
        return Summary("Sweep", facts, header, rows)
