"""Ready-made systems, states and fields. ħ = 1, so frequencies are angular."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import qutip
from numpy.typing import ArrayLike
from qutip import Qobj

from .core.arrays import Array, dagger
from .core.checks import (
    ROUNDING,
    Seed,
    random_generator,
    real_array,
    real_number,
    slot_edges,
    whole_number,
)
from .core.coefficients import CoefficientLike
from .core.operators import hermitian_matrix

__all__ = [
    "Model",
    "dressed_states",
    "ladder",
    "random_field",
    "relaxation",
    "spin_pair",
    "thermal_state",
    "transmon",
]

_MOST_LEVELS = 16_384
# An eigenstate continues a bare state if it holds more than this share of it.
_CLEAR_SHARE = 2 / 3
# Of the spectrum's size: levels that are closer than this are degenerate.
_DEGENERATE = 1e-12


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


def relaxation(levels: int | Sequence[int], T1: ArrayLike, T2: ArrayLike) -> list[Qobj]:
    """The collapse operators for the times on a datasheet, to pass as ``c_ops``.

    They are a / √T₁ and √(2γ) a†a, with the pure dephasing rate γ = 1/T₂ − 1/(2T₁). Level 1
    then decays to level 0 as exp(−t/T₁), and their coherence as exp(−t/T₂). Higher levels follow
    as in an oscillator at zero temperature. An operator whose rate is zero is left out.

    Parameters
    ----------
    levels : int or list of int
        The size of the system, or of each of several in their tensor product.
    T1, T2 : float or list of float
        In the units of ``tlist``, for all systems or for each. ``np.inf`` means no such loss.

    Returns
    -------
    list of Qobj

    Examples
    --------
    >>> len(relaxation([3, 3], T1=[50e3, 70e3], T2=40e3))
    4
    """
    sizes = [whole_number(n, "levels", 2, _MOST_LEVELS) for n in np.ravel(np.array(levels, object))]
    if not 1 < math.prod(sizes) <= _MOST_LEVELS:
        raise ValueError(f"levels must give between 2 and {_MOST_LEVELS} levels in all.")
    decays = _rates(T1, "T1", len(sizes))
    dephasings = _rates(T2, "T2", len(sizes)) - decays / 2
    found = []
    for k, (size, decay, dephasing) in enumerate(zip(sizes, decays, dephasings, strict=True)):
        if dephasing < -ROUNDING * decay:
            raise ValueError(
                f"T2 exceeds 2 T1 = {2 / decay:g}, which no loss allows, since decay alone takes "
                "that much coherence. Check the order and the units, or pass T2 = 2 * T1."
            )
        ops = []
        if decay:
            ops.append(np.sqrt(decay) * qutip.destroy(size))
        if dephasing > ROUNDING * decay:
            ops.append(np.sqrt(2 * dephasing) * qutip.num(size))
        found += [qutip.expand_operator(op, sizes, k) for op in ops]
    return found


def _rates(times: ArrayLike, name: str, count: int) -> Array:
    given = np.asarray(times)
    if given.dtype.kind not in "iuf" or given.shape not in ((), (count,)) or not (given > 0).all():
        raise ValueError(
            f"{name} must be a time above zero, or one for each of the {count} entries of levels, "
            f"but is {times!r:.40}. For no such loss, pass np.inf."
        )
    return np.broadcast_to(1 / given, count)


def dressed_states(H0: Qobj, labels: Sequence[int | Sequence[int]]) -> list[Qobj]:
    """The eigenstates that continue some bare states, to pass as a ``subspace``.

    Each has a positive overlap with its bare state, which fixes the phases of a gate. Among
    degenerate levels, they are the orthonormal states that are nearest to the bare ones.

    Parameters
    ----------
    H0 : Qobj
        The drift with its couplings.
    labels : list
        Each bare state as the level of every subsystem, such as ``(0, 1)``, or by its flat index.

    Returns
    -------
    list of Qobj

    Raises
    ------
    ValueError
        If no eigenstate holds over two thirds of a bare state, as at a resonance.

    Examples
    --------
    >>> X, Z, one = qutip.sigmax(), qutip.sigmaz(), qutip.qeye(2)
    >>> H0 = 5 * (Z & one) + 6 * (one & Z) + 0.1 * (X & X)
    >>> dressed_states(H0, [(0, 1)])[0].full().real.ravel().round(2) + 0
    array([ 0.  ,  1.  , -0.05,  0.  ])
    """
    energies, vectors = np.linalg.eigh(hermitian_matrix(H0, "H0"))
    if isinstance(labels, str) or not np.iterable(labels) or not (labels := list(labels)):
        raise TypeError("labels must list bare states, such as [(0, 0), (0, 1)] or [0, 1].")
    indices = [_flat_index(label, H0.dims[0]) for label in labels]
    if len(set(indices)) < len(indices):
        raise ValueError(f"labels must name different states, but is {labels!r:.60}.")
    is_apart = np.diff(energies) > _DEGENERATE * np.abs(energies).max()
    groups = np.cumsum([0, *is_apart])
    projected = []
    for label, index in zip(labels, indices, strict=True):
        shares = np.bincount(groups, np.abs(vectors[index]) ** 2)
        if shares.max() <= _CLEAR_SHARE:
            raise ValueError(
                f"labels has {label!r}, which no eigenstate of H0 clearly continues: the nearest "
                f"holds {shares.max():.0%} of it. Detune the levels that it mixes with, or choose "
                "from H0.eigenstates() yourself."
            )
        own = vectors[:, groups == shares.argmax()]
        projected.append(own @ own[index].conj())
    left, _, right = np.linalg.svd(np.transpose(projected), full_matrices=False)
    return [Qobj(ket, dims=[H0.dims[0], [1]]) for ket in (left @ right).T]


def _flat_index(label: int | Sequence[int], sizes: list[int]) -> int:
    if not np.iterable(label):
        return whole_number(label, "each of labels", 0, math.prod(sizes) - 1)
    if len(label) != len(sizes):
        raise ValueError(
            f"labels has {label!r}, but H0 has the dims {sizes}. Give one level for each subsystem."
        )
    levels = zip(label, sizes, strict=True)
    checked = [whole_number(level, f"each level in {label!r}", 0, n - 1) for level, n in levels]
    return int(np.ravel_multi_index(checked, sizes))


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
