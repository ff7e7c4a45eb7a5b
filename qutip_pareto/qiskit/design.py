"""Which states to prepare and which bases to measure, and how counts give a claim's values."""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from qiskit import QuantumCircuit
from qutip import Qobj

from ..core.arrays import Array, dagger, real_rows
from ..measurement.expansion import expand, fewest_bases
from ..measurement.mubs import basis_matrices
from ..objectives.fidelities import GateFidelity
from .claims import Claim
from .embedding import padded, qubit_count
from .mubs import mub_circuits
from .propagator import propagator_circuit
from .states import state_circuits


@dataclass(frozen=True)
class Design:
    """A *setting* is an input with a basis. Values are linear in the settings' frequencies.

    The rows are the objectives and, with tomography, the overlap with the predicted state.

    Attributes
    ----------
    predicted, exact
        What the claim says, and what its promised propagator gives.
    sizes, ranges
        Of the entries of each row's operator, and of its value. A range of zero is not judged.
    coefficients, norms : shape (rows, settings, outcomes)
        For the values, and for the population within the N levels that each was taken from.
    leakage : shape (settings, outcomes)
    mixture, final
        With tomography: the weights of the first inputs, and the predicted state.
    """

    labels: tuple[str, ...]
    predicted: Array
    exact: Array
    sizes: Array
    ranges: Array
    coefficients: Array
    norms: Array
    leakage: Array
    mixture: Array
    final: Array | None


class Setting(NamedTuple):
    """The circuits before and after the propagator, and the number of the input."""

    preparation: QuantumCircuit
    ending: QuantumCircuit
    component: int


class _Part(NamedTuple):
    """The settings that serve some rows."""

    rows: Array
    settings: list[Setting]
    coefficients: Array
    norm: Array
    leakage: Array


def design_for(claim: Claim, tomography: bool) -> tuple[Design, list[Setting]]:
    objectives, final = claim.objectives, claim.final if tomography else None
    operators, count = objectives._operators, len(objectives)
    observed = np.flatnonzero(objectives._is_operator)
    predicted, exact, ranges = np.array(claim.values), np.zeros(count), np.ones(count)
    sizes = np.where(objectives._is_operator, np.abs(operators).max(axis=(1, 2)), 1)
    parts, mixture = [], np.empty(0)
    if claim.start is not None and claim.final is not None:
        state = objectives._read_state(claim.start, "the state")
        ranges[observed] = state.polarization * np.ptp(
            objectives._excess_ranges(state)[observed], axis=1
        )
        exact[observed] = real_rows(operators[observed]) @ real_rows(claim.final[None])[0]
        if final is not None:
            # The overlap catches a wrong state that happens to have the right values.
            purity, observed = np.linalg.norm(final) ** 2, np.append(observed, count)
            predicted, exact = np.append(predicted, purity), np.append(exact, purity)
            sizes, ranges, operators = (
                np.append(sizes, 1),
                np.append(ranges, 0),
                np.vstack([operators, [final]]),
            )
        part, mixture = _of_observables(claim.start, operators[observed], observed, tomography)
        parts.append(part)
    for row in np.flatnonzero(~objectives._is_operator).tolist():
        part, exact[row] = _of_gate(objectives._items[row]._quantity, claim.promised, row)
        parts.append(part)
        if getattr(objectives._items[row]._quantity, "keep_phase", False):
            # No measurement shows a global phase.
            predicted[row] = exact[row]
    settings = [setting for part in parts for setting in part.settings]
    coefficients, norms = np.zeros((2, len(predicted), len(settings), parts[0].norm.shape[1]))
    leakage, first = np.zeros(norms.shape[1:]), 0
    for part in parts:
        own, first = slice(first, first + len(part.settings)), first + len(part.settings)
        coefficients[part.rows, own], norms[part.rows, own] = part.coefficients, part.norm
    leakage[: len(parts[0].settings)] = parts[0].leakage
    scales = predicted, exact, sizes, ranges * (ranges > 1e-12 * sizes)
    return Design(
        objectives.labels, *scales, coefficients, norms, leakage, mixture, final
    ), settings


def _of_observables(
    start: Qobj, operators: Array, rows: Array, tomography: bool
) -> tuple[_Part, Array]:
    levels, mixture = operators.shape[-1], state_circuits(start)
    if tomography:
        bases, endings = basis_matrices(2 ** qubit_count(levels)), mub_circuits(levels)
    else:
        bases = padded(fewest_bases(operators), 1.0)
        endings = [_ending(basis, index) for index, basis in enumerate(bases)]
    expansion = expand(padded(np.vstack([operators, [np.eye(levels)]])), bases)[0]
    # The first basis keeps the unused levels apart.
    leaked = np.outer(np.arange(len(bases)) == 0, np.arange(bases.shape[1]) >= levels)
    weights = np.array([weight for weight, _ in mixture])
    *coefficients, norm, leakage = np.kron(weights[:, None], np.vstack([expansion, [leaked]]))
    settings = [
        Setting(circuit, ending, k) for k, (_, circuit) in enumerate(mixture) for ending in endings
    ]
    return _Part(rows, settings, np.array(coefficients), norm, leakage), weights


def _of_gate(gate: Any, promised: Any, row: int) -> tuple[_Part, float]:
    """The inputs are the MUB states ρ of the subspace, and the fidelity is Σ Tr(G D G† Λ(ρ))/d².

    The D are their dual frame. Each is measured in its own eigenbasis, turned by the gate.
    """
    levels = len(promised)
    transfer = gate._transfer(levels)
    kets, images, size = transfer.kets, transfer.images, len(transfer.kets)
    angles = (
        GateFidelity(transfer).remarks((kets @ promised.T)[None]).get("angles", np.zeros((1, 0)))
    )
    images = np.exp(-1j * angles[0] @ transfer.levels)[:, None] * images
    inputs = np.hstack(list(basis_matrices(size))).T
    projectors = inputs[:, :, None] * inputs[:, None].conj()
    duals = np.linalg.pinv(projectors.reshape(len(inputs), -1)).T.conj().reshape(projectors.shape)
    others = np.linalg.qr(images.T, mode="complete").Q[:, size:]
    coefficients, settings = np.zeros((1, len(inputs), 2 ** qubit_count(levels))), []
    for k, (ket, dual) in enumerate(zip(inputs, duals, strict=True)):
        weights, vectors = np.linalg.eigh(dual)
        unbiased = basis_matrices(size)[k // size]
        if np.abs(np.triu(turned := dagger(unbiased) @ dual @ unbiased, 1)).max() < 1e-12:
            weights, vectors = turned.diagonal().real, unbiased
        coefficients[0, k, :size] = weights / size**2
        ending = _ending(padded(np.hstack([images.T @ vectors, others]), 1.0), k // size)
        settings.append(Setting(state_circuits(Qobj(ket @ kets))[0][1], ending, k))
    within = (
        np.ones_like(coefficients[0]) / len(inputs) * (np.arange(coefficients.shape[2]) < levels)
    )
    part = _Part(np.array([row]), settings, coefficients, within, 1 / len(inputs) - within)
    return part, abs(np.vdot(images, kets @ promised.T)) ** 2 / size**2


def _ending(basis: Array, index: int) -> QuantumCircuit:
    """Outcome k means column k."""
    circuit = propagator_circuit(dagger(basis))
    circuit.measure_all()
    circuit.name, circuit.metadata = f"basis_{index}", {"basis": index}
    return circuit
