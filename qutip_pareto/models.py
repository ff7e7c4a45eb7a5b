"""Ready-made systems, states and fields. ħ = 1, so frequencies are angular."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import qutip
from numpy.typing import ArrayLike
from qutip import Qobj

from .core.arrays import Array, dagger
from .core.checks import Seed, random_generator, real_array, real_number, slot_edges, whole_number
from .core.coefficients import CoefficientLike
from .core.operators import hermitian_matrix

__all__ = ["Model", "ladder", "random_field", "spin_pair", "thermal_state", "transmon"]

_MOST_LEVELS = 16_384


@dataclass(frozen=True)
class Model:
    """A drift, its control operators, and observables of interest.

    Attributes
    ----------
    drift : Qobj
    controls : tuple of Qobj
        H(t) = drift + Σ_j u_j(t) controls[j].
    observables : dict of str to Qobj
    """

    drift: Qobj
    controls: tuple[Qobj, ...]
    observables: dict[str, Qobj]

    def hamiltonian(
        self, *guesses: CoefficientLike | None
    ) -> list[Qobj | list[Qobj | CoefficientLike | None]]:
        """The list ``H`` for the solvers.

        Parameters
        ----------
        *guesses
            One for each control, in any form that :class:`~qutip_pareto.ControlSystem` takes.
            Without any, the solver draws them.

        Returns
        -------
        list
        """
        if len(guesses) not in (0, len(self.controls)):
            raise ValueError(
                f"guesses must be one for each of the {len(self.controls)} controls, or none, "
                f"but {len(guesses)} came."
            )
        chosen: Sequence[CoefficientLike | None] = guesses or [None] * len(self.controls)
        return [self.drift, *map(list, zip(self.controls, chosen, strict=True))]


def ladder(levels: int = 11) -> Model:
    """The ladder of Chakrabarti, Wu and Rabitz (arXiv:0805.4026), H = H0 − μ ε(t).

    H0 = diag(0.1, 0.2, ...). The dipole μ has 1 on its diagonal, and 0.15 and 0.08 on the
    first two off-diagonals. The control operator is −μ.

    The observables are ``"x"`` = (a + a†)/5 and ``"n"`` = a†a/10.

    Parameters
    ----------
    levels : int, default: 11
        The size of the Hilbert space.

    Returns
    -------
    Model
    """
    levels = whole_number(levels, "levels", 2, _MOST_LEVELS)
    upper = 0.15 * np.eye(levels, k=1) + 0.08 * np.eye(levels, k=2)
    dipole = Qobj(np.eye(levels) + upper + upper.T).to("csr")
    a = qutip.destroy(levels)
    drift = qutip.qdiags(0.1 * np.arange(1, levels + 1), 0)
    return Model(drift, (-dipole,), {"x": (a + a.dag()) / 5, "n": qutip.num(levels) / 10})


def spin_pair(coupling: float = 1.0, offsets: ArrayLike = (0.0, 0.0)) -> Model:
    """Two spins ½ of different species, I and S, each in its own rotating frame.

    The drift is offsets[0] Iz + offsets[1] Sz + 2π J Iz Sz, where J = ``coupling`` is in
    cycles per unit of time, as it is quoted in NMR. The controls are Ix, Iy, Sx and Sy.

    The observables are ``"Ix"``, ``"Iy"``, ``"Iz"``, ``"Sx"``, ``"Sy"`` and ``"Sz"``.

    Parameters
    ----------
    coupling : float
        The scalar coupling J.
    offsets : pair of float
        The angular frequencies of I and S in their frames.

    Returns
    -------
    Model
    """
    coupling = real_number(coupling, "coupling")
    shifts = real_array(offsets, "offsets")
    if shifts.shape != (2,):
        raise ValueError(f"offsets must be one number for each spin, but has shape {shifts.shape}.")
    one = qutip.qeye(2)
    spin = {f"I{axis}": qutip.tensor(qutip.jmat(0.5, axis), one) for axis in "xyz"}
    spin |= {f"S{axis}": qutip.tensor(one, qutip.jmat(0.5, axis)) for axis in "xyz"}
    drift = shifts[0] * spin["Iz"] + shifts[1] * spin["Sz"]
    drift += 2 * np.pi * coupling * spin["Iz"] @ spin["Sz"]
    return Model(drift, tuple(spin[name] for name in ("Ix", "Iy", "Sx", "Sy")), spin)


def transmon(
    levels: int = 3, anharmonicity: float = -2 * np.pi * 0.3, detuning: float = 0.0
) -> Model:
    """A transmon as a Duffing oscillator, in the frame that rotates with its drive.

    The drift is detuning · n + anharmonicity · n (n − 1) / 2. The default anharmonicity is
    −300 MHz if time is in nanoseconds. The controls are the drive's quadratures,
    (a + a†)/2 and i (a† − a)/2.

    The observables are ``"n"``, the populations ``"P0"``, ``"P1"``, ..., and ``"leakage"``,
    the population above level 1.

    Parameters
    ----------
    levels : int, default: 3
        Where the oscillator is cut off.
    anharmonicity, detuning : float
        Angular frequencies.

    Returns
    -------
    Model
    """
    levels = whole_number(levels, "levels", 2, _MOST_LEVELS)
    n = np.arange(levels)
    energies = real_number(detuning, "detuning") * n
    energies += real_number(anharmonicity, "anharmonicity") * n * (n - 1) / 2
    a = qutip.destroy(levels)
    observables = {"n": qutip.num(levels)} | {f"P{k}": qutip.fock_dm(levels, k) for k in n}
    observables["leakage"] = qutip.qdiags((n > 1).astype(float), 0)
    return Model(qutip.qdiags(energies, 0), ((a + a.dag()) / 2, 0.5j * (a.dag() - a)), observables)


def thermal_state(H0: Qobj, kT: float) -> Qobj:
    """The Gibbs state exp(−H0 / kT) / Z. At kT = 0, the even mixture of the ground states.

    Parameters
    ----------
    H0 : Qobj
        The Hamiltonian.
    kT : float
        The temperature, in the units of H0.

    Returns
    -------
    Qobj

    Examples
    --------
    >>> thermal_state(qutip.num(2), 1 / np.log(3)).diag().round(12)
    array([0.75, 0.25])
    """
    levels, vectors = np.linalg.eigh(hermitian_matrix(H0, "H0"))
    kT = real_number(kT, "kT")
    if kT < 0:
        raise ValueError(f"kT must not be negative, but is {kT:g}. To invert a state, pass -H0.")
    above = levels - levels[0]
    weights = np.exp(-above / kT) if kT else above <= 1e-12 * np.abs(levels).max()
    return Qobj((vectors * weights / weights.sum()) @ dagger(vectors), dims=H0._dims, isherm=True)


def random_field(H0: Qobj, tlist: ArrayLike, seed: Seed = None) -> Array:
    """The paper's random field, ``ε(t) = Σ_{i<j} A_ij sin(|E_i − E_j| t + φ_ij)``.

    A_ij is uniform on (0, 1] and φ_ij on (0, 2π]. The K values are taken in the middles of
    the slots.

    Parameters
    ----------
    H0 : Qobj
        The drift, whose eigenvalues are the E_i.
    tlist : array_like
        The K + 1 slot edges.
    seed : int or numpy.random.Generator, optional
        The default is 0.

    Returns
    -------
    ndarray, shape (K,)
    """
    levels = np.linalg.eigvalsh(hermitian_matrix(H0, "H0"))
    edges, rng = slot_edges(tlist), random_generator(seed)
    lower, upper = np.triu_indices(len(levels), 1)
    amplitudes, turns = 1 - rng.random((2, len(lower)))
    phases = np.outer(levels[upper] - levels[lower], (edges[:-1] + edges[1:]) / 2)
    return amplitudes @ np.sin(phases + 2 * np.pi * turns[:, None])
