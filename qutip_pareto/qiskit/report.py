"""The outcome of a verification."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
from qutip import Qobj
from scipy.special import ndtri

from ..core.arrays import Array, frozen
from ..core.display import Summarized, Summary
from .analysis import Finding
from .claims import Claim

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

# The chance that shot noise alone fails a verification.
_FALSE_ALARM = 1e-4
_CIRCUIT_ERROR = 1e-9


@dataclass(frozen=True, repr=False, eq=False)
class VerificationReport(Summarized):
    """Predicted and measured values. For a front, arrays have a first axis of points.

    Attributes
    ----------
    success : bool
        Whether shot noise explains the differences in the values, and in the overlap with the
        predicted state. It fails a right result once in 10,000.
    message : str
    labels : tuple of str
    predicted : ndarray, shape (m,)
        The promised values.
    values : ndarray, shape (m,)
        The measured ones.
    errors : ndarray, shape (m,)
        One standard error of each.
    leakage : float
        The population outside the N levels.
    state : Qobj
        The maximum-likelihood state of the register. For a front, a tuple of them.
    fidelity : float
        (Tr √(√ρ σ √ρ))² between that state and the predicted one.
    stats : dict
        The ``"two-qubit gates"``, ``"one-qubit gates"`` and ``"depth"`` of the longest
        circuit as it ran, and the total ``"circuits"`` and ``"shots"``.
    """

    success: bool
    message: str
    labels: tuple[str, ...]
    predicted: Array
    values: Array
    errors: Array
    leakage: float | Array
    state: Qobj | tuple[Qobj, ...]
    fidelity: float | Array
    stats: dict[str, int]

    def plot(self, ax: "Axes | None" = None) -> "tuple[Figure, Axes]":
        """Draw the measured values, with two standard errors, on the predicted ones."""
        from ..plotting.verification import plot_verification

        return plot_verification(*self._tables(), self.labels, ax)

    def _tables(self) -> tuple[Array, Array, Array]:
        predicted, values, errors = np.atleast_2d(self.predicted, self.values, self.errors)
        return predicted, values, errors

    def _summary(self) -> Summary:
        stats, worst = self.stats, " at worst" * (self.values.ndim > 1)
        facts = [
            ("success", str(self.success)),
            ("message", self.message),
            ("leakage", f"{np.max(self.leakage):.2g}{worst}"),
            ("fidelity", f"{np.min(self.fidelity):.4f}{worst}"),
            ("gates", f"{stats['two-qubit gates']} on two qubits, depth {stats['depth']}"),
            ("shots", f"{stats['shots']} in {stats['circuits']} circuits"),
        ]
        rows = [
            (f"{point}: {label}" if worst else label, f"{a:.6g}", f"{b:.6g}", f"{error:.2g}")
            for point, columns in enumerate(zip(*self._tables(), strict=True))
            for label, a, b, error in zip(self.labels, *columns, strict=True)
        ]
        header = ("objective", "predicted", "measured", "error")
        return Summary("VerificationReport", facts, header, rows)


def make_report(
    claims: list[Claim], findings: list[Finding], stats: dict[str, int], is_front: bool
) -> VerificationReport:
    objectives = claims[0].objectives
    # The overlap catches a wrong state that happens to have the right values.
    predicted = np.array([[*claim.values, np.linalg.norm(claim.final) ** 2] for claim in claims])
    values, errors, leakage, fidelity = (
        np.array([getattr(finding, name) for finding in findings])
        for name in ("values", "errors", "leakage", "fidelity")
    )
    rounding = (
        _CIRCUIT_ERROR * np.append(np.abs(objectives._operators).max(axis=(1, 2)), 1) + 1e-300
    )
    scores = np.abs(values - predicted) / (errors + rounding)
    success = bool(scores.max() <= -ndtri(_FALSE_ALARM / (2 * scores.size)))
    label = [*objectives.labels, "the overlap with the predicted state"][
        scores.max(axis=0).argmax()
    ]
    message = f"The largest difference is {scores.max():.1f} standard errors, in {label}."
    if not success:
        message += (
            " Shot noise does not explain it. On a noisy backend try mitigate=True, "
            "discard_leaked=True or direct=True. On an ideal one, check the propagator."
        )
    qubits = [2] * (len(findings[0].state) - 1).bit_length()
    states = tuple(Qobj(finding.state, dims=[qubits, qubits]) for finding in findings)

    def shaped(array: Array) -> Any:
        return frozen(array) if is_front else frozen(array)[0]

    return VerificationReport(
        success,
        message,
        objectives.labels,
        predicted=shaped(predicted[:, :-1]),
        values=shaped(values[:, :-1]),
        errors=shaped(errors[:, :-1]),
        leakage=shaped(leakage),
        state=states if is_front else states[0],
        fidelity=shaped(fidelity),
        stats=stats,
    )
