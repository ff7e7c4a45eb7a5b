"""The outcome of a verification."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

import numpy as np
from qutip import Qobj

from ..core.arrays import Array, frozen
from ..core.display import Summarized, Summary
from ..storage import archive
from ..storage.files import PathLike, as_path
from ..storage.qobjs import qobj_content
from .analysis import Finding
from .program import Program
from .verdict import Judgement

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure


@dataclass(frozen=True, repr=False, eq=False)
class VerificationReport(Summarized):
    """Predicted and measured values. Arrays have a row for each point or member, if any.

    Attributes
    ----------
    success : bool
        Whether shot noise explains the differences in the values, and in the overlap with the
        predicted state. It fails a right result once in 10,000. On a noisy device it is usually
        false, and ``verdict`` says more.
    verdict : str
        One of four. It is ``"confirmed"`` if the values are the ideal ones, and ``"consistent with
        this device's noise"`` if errors of the device's published size explain them. Either rules
        out an error of a fifth of a range. It is ``"refuted"`` if no such errors explain them, not
        even coherent ones, and otherwise ``"too noisy to tell"``.
    resolution : float
        The least error of a value that this run could have shown, as a share of its range.
    message : str
        It also says what was checked.
    labels : tuple of str
    predicted : ndarray, shape (m,)
        The promised values.
    predicted_noisy : ndarray, shape (m,)
        The same, plus the shift that the backend's noise model predicts for the circuits that were
        sent, with the same options of the analysis.
    values : ndarray, shape (m,)
        The measured ones.
    errors : ndarray, shape (m,)
        One standard error of each.
    leakage : float
        The population outside the N levels.
    state : Qobj
        The maximum-likelihood state of the register. For a front, a tuple of them. Without
        tomography it is None, and the fidelity is NaN.
    fidelity : float
        (Tr √(√ρ σ √ρ))² between that state and the predicted one.
    stats : dict
        The ``"two-qubit gates"``, ``"one-qubit gates"`` and ``"depth"`` of the longest
        circuit as it ran, and the total ``"circuits"`` and ``"shots"``.
    counts : ndarray, shape (circuits, outcomes)
        For each of the experiment's circuits.
    job_ids : tuple of str
    experiment : VerificationExperiment
    """

    success: bool
    message: str
    labels: tuple[str, ...]
    predicted: Array
    values: Array
    errors: Array
    leakage: float | Array
    state: Qobj | tuple[Qobj | None, ...] | None
    fidelity: float | Array
    stats: dict[str, int]
    # Reports that were pickled before format 3 have none of these.
    verdict: str = ""
    predicted_noisy: Array | None = None
    counts: Array | None = None
    job_ids: tuple[str, ...] = ()
    experiment: Any = None
    resolution: float = np.nan
    # Whether the counts are of the backend that the experiment was built for.
    _is_built_for: bool = True

    def analyze(
        self, *, discard_leaked: bool = False, mitigate: bool | None = None, zne: bool | None = None
    ) -> VerificationReport:
        """Analyse the same counts again, with other options.

        Parameters
        ----------
        discard_leaked, mitigate, zne
            As for :meth:`VerificationExperiment.analyze`.

        Returns
        -------
        VerificationReport
        """
        if self.experiment is None:
            raise ValueError("This report is from a release that kept no counts. Verify again.")
        again = self.experiment._analysis(
            self.counts, self._is_built_for, discard_leaked, mitigate, zne
        )
        return replace(again, job_ids=self.job_ids)

    def save(self, path: PathLike) -> None:
        """Write it with its counts and circuits to one file, which :func:`load` opens.

        Parameters
        ----------
        path : str or path
        """
        own = {
            "state": qobj_content(self.state),
            "experiment": self.experiment and self.experiment._content(),
        }
        archive.write(as_path(path), "report", vars(self) | own)

    def plot(self, ax: Axes | None = None) -> tuple[Figure, Axes]:
        """Draw the measured values, with two standard errors, on the predicted ones.

        Parameters
        ----------
        ax : matplotlib.axes.Axes, optional
            Where to draw.

        Returns
        -------
        fig, ax
        """
        from ..plotting.verification import plot_verification

        return plot_verification(*self._tables(), self._noisy(), self.labels, ax)

    def _tables(self) -> tuple[Array, Array, Array]:
        predicted, values, errors = np.atleast_2d(self.predicted, self.values, self.errors)
        return predicted, values, errors

    def _noisy(self) -> Array | None:
        """The table of the noise model's values, if it changes any."""
        if self.predicted_noisy is None or np.array_equal(self.predicted_noisy, self.predicted):
            return None
        return np.atleast_2d(self.predicted_noisy)

    def _summary(self) -> Summary:
        stats = self.stats
        worst = " at worst" * (self.values.ndim > 1)
        facts = [
            ("success", str(self.success)),
            *[("verdict", self.verdict)] * bool(self.verdict),
            ("message", self.message),
            ("leakage", f"{np.max(self.leakage):.2g}{worst}"),
            *[("fidelity", f"{np.min(self.fidelity):.4f}{worst}")]
            * bool(np.isfinite(self.fidelity).all()),
            ("gates", f"{stats['two-qubit gates']} on two qubits, depth {stats['depth']}"),
            ("shots", f"{stats['shots']} in {stats['circuits']} circuits"),
        ]
        rows: list[tuple[str, ...]] = [
            (f"{point}: {label}" if worst else label, f"{a:.6g}", f"{b:.6g}", f"{error:.2g}")
            for point, columns in enumerate(zip(*self._tables(), strict=True))
            for label, a, b, error in zip(self.labels, *columns, strict=True)
        ]
        header: tuple[str, ...] = ("objective", "predicted", "measured", "error")
        if (noisy := self._noisy()) is not None:
            header = (*header, "noise model")
            rows = [(*row, f"{value:.6g}") for row, value in zip(rows, noisy.ravel(), strict=True)]
        return Summary("VerificationReport", facts, header, rows)


def make_report(
    program: Program, findings: list[Finding], judgement: Judgement, **rest: Any
) -> VerificationReport:
    schedules = program.schedules
    is_front = program.has_points
    labels = schedules[0].design.labels

    def shaped(rows: list[Any]) -> Any:
        table = frozen([row[: len(labels)] if np.ndim(row) else row for row in rows])
        return table if is_front else table[0]

    qubits = [2] * schedules[0].readers.shape[1]
    states = tuple(None if f.state is None else Qobj(f.state, dims=[qubits] * 2) for f in findings)
    return VerificationReport(
        **judgement._asdict(),
        labels=labels,
        predicted=shaped([schedule.design.predicted for schedule in schedules]),
        predicted_noisy=shaped([finding.expected for finding in findings]),
        values=shaped([finding.values for finding in findings]),
        errors=shaped([finding.stated_errors for finding in findings]),
        leakage=shaped([finding.leakage for finding in findings]),
        fidelity=shaped([finding.fidelity for finding in findings]),
        state=states if is_front else states[0],
        **rest,
    )
