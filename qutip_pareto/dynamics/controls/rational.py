"""The step response of a ``scipy.signal.lti``."""

from typing import Any

import numpy as np
from scipy.linalg import expm, matrix_balance

from ...core.arrays import Array
from ...core.checks import real_array
from .response_checks import NAME
from .responses import Tabulated, doublings, fitted_table

# Of its size: the imaginary part that a real filter's polynomials may get from rounded roots.
_ROUNDING = 1e-6


class Rational:
    """A filter as dx/dt = A x + B u and y = C x + D u, with t in units of its fastest pole."""

    def __init__(self, system: Any) -> None:
        from scipy import signal

        if (system.inputs, system.outputs) != (1, 1):
            raise ValueError(
                f"{NAME} has several inputs or outputs. Give each control a TransferFunction of "
                "its own, and write crosstalk into the controls' operators."
            )
        if isinstance(system, signal.StateSpace):
            given = (_real(matrix) for matrix in (system.A, system.B, system.C, system.D))
            A, B, C, D = _without_idle_states(*given)
            self.rate = _fastest_of_stable(np.linalg.eigvals(A))
            A, B = A / self.rate, B / self.rate
        else:
            zeros, poles, gain = _roots(system)
            self.rate = _fastest_of_stable(poles)
            gain /= self.rate ** (len(poles) - len(zeros))
            A, B, C, D = _cascade(zeros / self.rate, poles / self.rate, gain)
        generator = np.block([[A, B], [np.zeros((1, len(A) + 1))]])
        self._generator, (factors, _) = matrix_balance(generator, permute=False, separate=True)
        self._output = C[0] * factors[:-1] / factors[-1]
        self._jump = float(D[0, 0].real)

    def tabulated(self, span: float) -> Tabulated:
        breaks = np.append(0, doublings(1 / self.rate, span))
        return Tabulated(fitted_table(self._continuous, breaks, abs(self._jump)), self._jump)

    def gains(self, frequencies: Array) -> Array:
        """C (iω − A)⁻¹ B + D."""
        A, B = self._generator[:-1, :-1], self._generator[:-1, -1:]
        resolvents = 1j * frequencies[:, None, None] / self.rate * np.eye(len(A)) - A
        return np.linalg.solve(resolvents, B[None])[..., 0] @ self._output + self._jump

    def _continuous(self, delays: Array) -> Array:
        """C ∫₀^τ exp(A t) B dt, from the exponential of one larger matrix."""
        states = expm(self.rate * delays[:, None, None] * self._generator)[:, :-1, -1]
        return (states @ self._output).real[None]


def _real(coefficients: Any) -> Array:
    return real_array(coefficients, NAME, "Pass a real filter.")


def _roots(system: Any) -> tuple[Array, Array, float]:
    """The zeros, the poles and the gain of a filter that is given by those or by polynomials."""
    if hasattr(system, "gain"):
        zeros, poles, gain = system.zeros, system.poles, float(_real(system.gain))
        for roots in (zeros, poles):
            size = _real(np.abs(roots)).max(initial=0) or 1
            coefficients = np.atleast_1d(np.poly(roots / size))
            if np.abs(coefficients.imag).max() > _ROUNDING * np.abs(coefficients).max():
                raise ValueError(f"{NAME} is complex. Pass a real filter, with roots in pairs.")
    else:
        numerator = np.trim_zeros(_real(system.num), "f")
        denominator = _real(system.den)
        zeros, poles = np.roots(numerator), np.roots(denominator)
        gain = float(numerator[:1].sum() / denominator[0])
    if len(zeros) > len(poles):
        raise ValueError(
            f"{NAME} has more zeros than poles, so it would turn the samples' edges into "
            "infinite spikes. Add a pole for the bandwidth."
        )
    return zeros, poles, gain


def _fastest_of_stable(poles: Array) -> float:
    if not (poles.real < 0).all():
        raise ValueError(
            f"{NAME} is not stable: it has a pole at {poles[poles.real.argmax()]:.3g}. Check "
            "the signs, and design the filter with analog=True."
        )
    return float(np.abs(poles).max(initial=0)) or 1.0


def _cascade(zeros: Array, poles: Array, gain: float) -> tuple[Array, ...]:
    """A, B, C and D of sections of first order in a row, each with one pole.

    The companion matrix of the whole polynomial would lose its digits where the poles span many
    decades, or crowd around a carrier. Each zero joins the nearest pole that is left.
    """
    left = poles.astype(complex).tolist()
    sections: list[tuple[complex, complex, float]] = []
    for zero in sorted(zeros.tolist(), key=abs):
        pole = left.pop(int(np.abs(np.array(left) - zero).argmin()))
        sections.append((pole, pole - zero, 1.0))
    for pole in left:
        sections.append((pole, abs(pole), 0.0))
        gain /= abs(pole)

    # A section is direct + residue / (s − pole). The last column belongs to the input.
    rows = np.zeros((len(poles), len(poles) + 1), complex)
    output = np.eye(len(poles) + 1, dtype=complex)[-1]
    for index, (pole, residue, direct) in enumerate(sections):
        rows[index] = residue * output
        rows[index, index] = pole
        output = direct * output
        output[index] = 1
    output = gain * output[None]
    return rows[:, :-1], rows[:, -1:], output[:, :-1], output[:, -1:]


def _without_idle_states(A: Array, B: Array, C: Array, D: Array) -> tuple[Array, ...]:
    """Only the states that lie between input and output. SciPy gives even a constant gain one."""
    is_driven = B.any(axis=1)
    is_seen = C.any(axis=0)
    for _ in range(len(A)):
        is_driven = is_driven | A[:, is_driven].any(axis=1)
        is_seen = is_seen | A[is_seen].any(axis=0)
    kept = is_driven & is_seen
    return A[np.ix_(kept, kept)], B[kept], C[:, kept], D
