"""A pulse that needs no model."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from ..core.arrays import Array, frozen
from ..core.checks import (
    MOST_SLOTS,
    Controls,
    positive_number,
    read_controls,
    real_array,
    slot_edges,
    whole_number,
)
from ..core.grids import resampled, slots_at
from ..storage.files import PathLike
from .export import Origin, export_samples
from .reading import Columns, read_samples

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

Drawn: TypeAlias = "tuple[Figure, Axes]"


class Pulse:
    """The samples that a generator plays, without any model of the system.

    Score it with :func:`evaluate`, or pass it as ``start`` of a search. ``result.pulse`` is one.

    Parameters
    ----------
    times : array_like, shape (K + 1,)
        The edges of the K slots, evenly spaced or not.
    controls : array_like, shape (controls, K) or (K,)
        The value of each control in each slot. A complex row counts as two controls: its real and
        its imaginary part. A row may have a further value for the last edge, if that is zero or a
        repeat.

    Attributes
    ----------
    times : ndarray, shape (K + 1,)
    controls : ndarray, shape (controls, K)

    Examples
    --------
    >>> pulse = Pulse([0, 1, 2], [0.5, 0.25j])
    >>> pulse.repeated(2).controls
    array([[0.5 , 0.  , 0.5 , 0.  ],
           [0.  , 0.25, 0.  , 0.25]])
    """

    def __init__(self, times: ArrayLike, controls: ArrayLike) -> None:
        self.times = frozen(slot_edges(times, "times"))
        self.controls = frozen(_read_rows(controls, len(self.times) - 1))

    @classmethod
    def read(
        cls,
        path: PathLike,
        *,
        dt: float | None = None,
        duration: float | None = None,
        full_scale: float | None = None,
        columns: Columns = None,
    ) -> Pulse:
        """Read a pulse from a table, a NumPy or MATLAB file, a Bruker shape or OpenQASM.

        It reads all that :meth:`export` writes. In any other table, each row is a slot, and the
        time of a row is the start of its slot. No unit is converted, and nothing in the file is
        executed.

        Parameters
        ----------
        path : str or path
            The format is recognised by the content, so a Bruker shape may have any suffix.
        dt, duration : float, optional
            The width of one slot, or the length of the whole pulse. A file without times needs one
            of them. A table with uneven times needs ``duration``, to end its last slot.
        full_scale : float, optional
            The amplitude for which a sample of one stands, or 100% in a Bruker shape. It replaces
            any that the file notes. A Bruker shape from another program needs it.
        columns : int, str or list of them, optional
            The columns that hold the controls, by name or counted from 0. In a NumPy or MATLAB
            file, the names of arrays. The default is all but the time.

        Returns
        -------
        Pulse
            A complex column gives two controls: its real and its imaginary part.

        Raises
        ------
        ValueError
            If the file is damaged or leaves something open. The message names the line, or the
            argument to pass.
        """
        return Pulse(*read_samples(path, dt, duration, full_scale, columns))

    @property
    def duration(self) -> float:
        """The time from the first edge to the last."""
        return float(self.times[-1] - self.times[0])

    def sample(self, times: ArrayLike) -> Array:
        """The samples at any times, as the generator holds them.

        A slot includes its start but not its end, and the pulse is zero outside the slots. A time
        within rounding of an edge is on that edge.

        Parameters
        ----------
        times : array_like
            In the units of the pulse's own.

        Returns
        -------
        ndarray, shape (controls, ...)
            Its further axes are those of ``times``.
        """
        slots = slots_at(self.times, real_array(times, "times"))
        return np.pad(self.controls, [(0, 0), (1, 1)])[:, slots + 1]

    def resample(self, rate: float) -> Pulse:
        """The pulse on even slots. Each new sample is the mean of the old pulse over its slot.

        That keeps the area. If the duration is no whole number of new slots, the last one extends
        beyond it.

        Parameters
        ----------
        rate : float
            Samples for each unit of time.

        Returns
        -------
        Pulse
        """
        times, controls, _ = resampled(self.times, self.controls, positive_number(rate, "rate"))
        return Pulse(times, controls)

    def repeated(self, n: int) -> Pulse:
        """The pulse played several times without a pause, which amplifies a gate's small errors.

        Parameters
        ----------
        n : int
            How often.

        Returns
        -------
        Pulse
        """
        count = whole_number(n, "n", 1, MOST_SLOTS // self.controls.shape[1])
        later = self.times[1:] + self.duration * np.arange(count)[:, None]
        return Pulse(np.append(self.times[0], later), np.tile(self.controls, count))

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

        Parameters
        ----------
        path : str or path
            A ``.csv`` file has a header, and the columns ``time``, ``control_0``, .... Each row
            holds until the next, and a last row of zeros marks the end. A ``.npz`` or ``.mat``
            file has ``times`` and ``controls`` as the result does. A ``.shape`` file is for
            Bruker's spectrometers, and a ``.qasm`` file is OpenQASM 3 with an OpenPulse waveform.
            These two hold one complex drive, on even slots.
        rate : float, optional
            Samples for each unit of time. The default is one for each slot. A sample that
            straddles slots gets their mean. That keeps the area but changes the pulse, and a
            warning says so.
        full_scale : float, optional
            The amplitude at the generator's full output, in the units of the controls. Samples are
            written as shares of it, and one beyond it is an error. For a complex drive, it limits
            the modulus, and the default is the pulse's own peak, which the file notes.
        controls : int or list of int, optional
            Those to write. The default is all. A complex drive takes one, or two quadratures.
        names : str or list of str, optional
            One for each column of a table, or one for a complex drive.
        time_unit, unit : str, optional
            Those of the times and of the controls. They are only written into the file.
        min_length, multiple : int, default: 1
            The generator takes at least so many samples, and a multiple of so many. Zeros are added
            at the end, with a warning.
        conjugate : bool, optional
            ``False``, the default, writes two controls as the drive w = u₀ + i u₁. ``True`` writes
            w = u₀ − i u₁, and in a table the second column negated. The file says which.
        """
        export_samples(
            Origin(self.times, self.controls),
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
        """Draw the controls in time.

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
        return self._plot(None, ax, label, names, time_unit, unit, polar)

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
        words = curves().Wording(names, time_unit)
        if drive is False:
            return curves().draw_spectrum(self.times, self.controls, label, words, ax)
        real, imaginary = self.controls[self._quadratures(drive, "drive")]
        words = words._replace(names=None)
        return curves().draw_spectrum(self.times, (real + 1j * imaginary)[None], label, words, ax)

    def _plot(
        self,
        signal: tuple[Array, Array] | None,
        ax: Axes | None,
        label: str | None,
        names: Sequence[str] | None,
        time_unit: str | None,
        unit: str | None,
        polar: bool | Sequence[int],
    ) -> Drawn:
        """``signal`` has the times and the values of a line to draw over the samples."""
        words = curves().Wording(names, time_unit, unit)
        samples = curves().Trace(self.times, self.controls)
        line = signal and curves().Trace(*signal)
        if polar is False:
            return curves().draw_pulse(samples, line, label, words, ax)
        pair = self._quadratures(polar, "polar")
        return curves().draw_polar(samples, line, pair, label, words, ax)

    def _quadratures(self, given: bool | Sequence[int], name: str) -> list[int]:
        pair = list(range(2) if given is True else read_controls(given) or ())
        if len(pair) != 2 or max(pair) >= len(self.controls):
            raise ValueError(
                f"{name} must name two of the {len(self.controls)} controls, but is {given}."
            )
        return pair

    def __reduce__(self) -> tuple[Any, ...]:
        return Pulse, (self.times, self.controls)

    def __repr__(self) -> str:
        controls, slots = self.controls.shape
        return (
            f"<Pulse: {controls} x {slots} slots, t from {self.times[0]:g} to {self.times[-1]:g}, "
            f"peak {np.abs(self.controls).max():.3g}>"
        )


def curves() -> Any:
    """The module that draws. It is imported late, since it imports Matplotlib."""
    from ..plotting import curves

    return curves


def _read_rows(controls: Any, slots: int) -> Array:
    """A real row for each control."""
    listed = controls if isinstance(controls, list | tuple) else np.asarray(controls)
    if not np.iterable(listed) or not len(listed):
        raise TypeError(
            f"controls must hold a row of samples for each control, but is {controls!r:.60}."
        )
    rows = []
    for row in listed if np.iterable(listed[0]) else [listed]:
        parts = (np.real(row), np.imag(row)) if np.iscomplexobj(row) else (row,)
        rows += [real_array(part, "controls") for part in parts]
    for row in rows:
        if row.shape == (slots + 1,) and row[-1] not in (0, row[-2]):
            raise ValueError(
                f"controls has {slots + 1} samples, but times has the edges of {slots} slots. If "
                "each time starts a slot, append the end of the last one. If the last sample is "
                "unused, leave it out."
            )
        if row.shape not in ((slots,), (slots + 1,)):
            raise ValueError(
                f"controls has a row of the shape {row.shape}, but times has {slots} slots. Give "
                "each control one row, with a sample for each slot. A table's columns need .T."
            )
    return np.array([row[:slots] for row in rows])
