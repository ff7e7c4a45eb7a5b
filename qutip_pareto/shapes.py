"""Standard pulse shapes. Each function returns a :class:`~qutip_pareto.Shape` for ``basis=``.

Their arguments are first guesses, which the solver optimises. A guess that you leave out is chosen
from the duration and from the operator of the control. ``result.parameters`` has the values that
were found, in the units of ``tlist`` and of the controls. In the formulas, τ = t − T/2.

>>> import numpy as np, qutip, qutip_pareto as qp
>>> H, up = [[qutip.sigmax() / 2, None]], qutip.basis(2, 0)
>>> shape = qp.shapes.gaussian(bounds={"sigma": (5, 5)})
>>> result = qp.motcsolve(H, up, np.linspace(0, 20, 21), -qutip.sigmaz(), basis=shape)
>>> round(result.parameters["amplitude"], 3)
0.293
"""

from collections.abc import Callable, Mapping
from typing import Any, TypeAlias

import numpy as np

from .core.arrays import Array
from .core.checks import Controls
from .core.grids import middles
from .dynamics.controls.shape import Shape
from .dynamics.controls.standard_shape import Default, StandardShape

__all__ = ["drag", "flat_top", "gaussian", "sech", "wurst"]

_Bounds: TypeAlias = Mapping[str, tuple[float | None, float | None]] | None


def gaussian(
    amplitude: float | None = None,
    sigma: float | None = None,
    *,
    bounds: _Bounds = None,
    controls: Controls = None,
) -> Shape:
    """A Gaussian exp(−τ²/2σ²) on one control, lowered so that it begins and ends at zero.

    Parameters
    ----------
    amplitude : float, optional
        Its peak. The default gives a π pulse.
    sigma : float, optional
        Its width σ. The default is T/4.
    bounds : dict, optional
        A pair ``(low, high)`` for any of the parameters, by name. Equal sides fix a parameter.
    controls : int or list of int, optional
        Which control gets it. The default is the first. All others stay at zero.

    Returns
    -------
    Shape
    """
    guess = {"amplitude": amplitude, "sigma": sigma}
    return StandardShape(_gaussian, _gaussian_defaults, guess, bounds, controls)


def drag(
    amplitude: float | None = None,
    sigma: float | None = None,
    beta: float | None = None,
    detuning: float | None = None,
    *,
    bounds: _Bounds = None,
    controls: Controls = None,
) -> Shape:
    """A Gaussian g with its derivative: u₀ + i u₁ = (g + i β dg/dt) exp(i · detuning · τ).

    The derivative keeps a weakly anharmonic qubit, such as a transmon, from leaking.

    Parameters
    ----------
    amplitude, sigma : float, optional
        As for :func:`gaussian`.
    beta : float, optional
        A time, which comes out near the inverse anharmonicity. The default is zero.
    detuning : float, optional
        An angular frequency, which corrects the shift of the levels. The default is zero.
    bounds : dict, optional
        As for :func:`gaussian`.
    controls : list of int, optional
        The two quadratures u₀ and u₁. The default is the first two controls.

    Returns
    -------
    Shape
    """
    guess = {"amplitude": amplitude, "sigma": sigma, "beta": beta, "detuning": detuning}
    return StandardShape(_drag, _drag_defaults, guess, bounds, controls)


def flat_top(
    amplitude: float | None = None,
    rise: float | None = None,
    *,
    bounds: _Bounds = None,
    controls: Controls = None,
) -> Shape:
    """A plateau with smooth edges on one control: tanh(t/rise) · tanh((T − t)/rise).

    It fills the whole time. To optimise its length, add a :class:`~qutip_pareto.Duration`.

    Parameters
    ----------
    amplitude : float, optional
        The height of the plateau. The default gives a π pulse. For a flux pulse, pass the flux of
        the resonance.
    rise : float, optional
        The time in which an edge reaches 76% of that. The default is T/20.
    bounds, controls
        As for :func:`gaussian`.

    Returns
    -------
    Shape
    """
    guess = {"amplitude": amplitude, "rise": rise}
    return StandardShape(_flat_top, _flat_top_defaults, guess, bounds, controls)


def sech(
    amplitude: float | None = None,
    beta: float | None = None,
    mu: float | None = None,
    *,
    bounds: _Bounds = None,
    controls: Controls = None,
) -> Shape:
    """The hyperbolic secant pulse for adiabatic inversion: u₀ + i u₁ = amplitude · sech(βτ)^(1+iμ).

    It inverts the detunings within ±μβ.

    Parameters
    ----------
    amplitude : float, optional
        Its peak. The default gives a Rabi frequency of μβ, which is safely adiabatic.
    beta : float, optional
        A rate. The default is 10.6/T, which cuts the pulse off at 1% of its peak.
    mu : float, optional
        The strength of the sweep, without a unit. The default is 5.
    bounds, controls
        As for :func:`drag`.

    Returns
    -------
    Shape
    """
    guess = {"amplitude": amplitude, "beta": beta, "mu": mu}
    return StandardShape(_sech, _sech_defaults, guess, bounds, controls)


def wurst(
    amplitude: float | None = None,
    bandwidth: float | None = None,
    n: float | None = None,
    *,
    bounds: _Bounds = None,
    controls: Controls = None,
) -> Shape:
    """The WURST pulse: a linear sweep under the envelope ``amplitude · (1 − |sin(πτ/T)|ⁿ)``.

    The phase of u₀ + i u₁ is bandwidth · τ²/2T.

    Parameters
    ----------
    amplitude : float, optional
        Its peak. The default gives an adiabaticity Ω²T/bandwidth of 5.
    bandwidth : float, optional
        The whole width of the sweep, as an angular frequency. The default is 20 · 2π/T.
    n : float, optional
        The larger it is, the steeper are the edges. The default is 20.
    bounds, controls
        As for :func:`drag`.

    Returns
    -------
    Shape
    """
    guess = {"amplitude": amplitude, "bandwidth": bandwidth, "n": n}
    return StandardShape(_wurst, _wurst_defaults, guess, bounds, controls)


def _gaussian(t: Array, T: float, amplitude: float, sigma: float) -> list[Array]:
    at_the_ends = np.expm1(-((T / sigma) ** 2) / 8)
    return [amplitude * (1 - np.expm1(-(((t - T / 2) / sigma) ** 2) / 2) / at_the_ends)]


def _gaussian_defaults(T: float, rabi_rate: float) -> dict[str, Default]:
    amplitude = _of_a_pi_pulse(_gaussian, T, rabi_rate, sigma=T / 4)
    return {"amplitude": Default(amplitude), "sigma": Default(T / 4, T / 100, T)}


def _drag(
    t: Array, T: float, amplitude: float, sigma: float, beta: float, detuning: float
) -> list[Array]:
    tau = t - T / 2
    (envelope,) = _gaussian(t, T, amplitude, sigma)
    height = -amplitude / np.expm1(-((T / sigma) ** 2) / 8)
    slope = -height * tau / sigma**2 * np.exp(-((tau / sigma) ** 2) / 2)
    return _quadratures((envelope + 1j * beta * slope) * np.exp(1j * detuning * tau))


def _drag_defaults(T: float, rabi_rate: float) -> dict[str, Default]:
    return _gaussian_defaults(T, rabi_rate) | {"beta": Default(0), "detuning": Default(0)}


def _flat_top(t: Array, T: float, amplitude: float, rise: float) -> list[Array]:
    return [amplitude * np.tanh(t / rise) * np.tanh((T - t) / rise) / np.tanh(T / 2 / rise) ** 2]


def _flat_top_defaults(T: float, rabi_rate: float) -> dict[str, Default]:
    amplitude = _of_a_pi_pulse(_flat_top, T, rabi_rate, rise=T / 20)
    return {"amplitude": Default(amplitude), "rise": Default(T / 20, T / 200, T / 2)}


def _sech(t: Array, T: float, amplitude: float, beta: float, mu: float) -> list[Array]:
    argument = beta * (t - T / 2)
    logarithm = np.log(2) - np.logaddexp(argument, -argument)
    return _quadratures(amplitude * np.exp((1 + 1j * mu) * logarithm))


def _sech_defaults(T: float, rabi_rate: float) -> dict[str, Default]:
    beta, mu = 2 * np.arccosh(100) / T, 5
    amplitude = mu * beta / rabi_rate
    return {"amplitude": Default(amplitude), "beta": Default(beta, 0), "mu": Default(mu)}


def _wurst(t: Array, T: float, amplitude: float, bandwidth: float, n: float) -> list[Array]:
    tau = t - T / 2
    envelope = amplitude * (1 - np.abs(np.sin(np.pi * tau / T)) ** n)
    return _quadratures(envelope * np.exp(0.5j * bandwidth * tau**2 / T))


def _wurst_defaults(T: float, rabi_rate: float) -> dict[str, Default]:
    bandwidth, adiabaticity = 20 * 2 * np.pi / T, 5
    amplitude = (adiabaticity * bandwidth / T) ** 0.5 / rabi_rate
    order = Default(20, 2, 200)
    return {"amplitude": Default(amplitude), "bandwidth": Default(bandwidth), "n": order}


def _of_a_pi_pulse(f: Callable[..., Any], T: float, rabi_rate: float, **others: float) -> float:
    """The amplitude at which a shape has the area π."""
    (envelope,) = f(middles(np.linspace(0, T, 1001)), T, 1.0, **others)
    return np.pi / (rabi_rate * T * envelope.mean())


def _quadratures(drive: Array) -> list[Array]:
    return [drive.real, drive.imag]
