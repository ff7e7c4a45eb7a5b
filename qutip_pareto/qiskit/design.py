"""Which states to prepare and which bases to measure, and how counts give a claim's values."""

from dataclasses import dataclass
from functools import cache
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
from qiskit import QuantumCircuit
from qutip import Qobj

from ..core.arrays import Array, dagger
from ..measurement.expansion import diagonals, expand, fewest_bases
from ..measurement.mubs import basis_matrices
from ..objectives.fidelities import GateFidelity
from .claims import Claim
from .embedding import padded, qubit_count
from .synthesis import Synthesis


@dataclass(frozen=True)
class Design:
    """A *setting* is an input with a basis. Values are linear in the settings' frequencies.

    The rows are the objectives and, with tomography, the overlap with the predicted state.

    Attributes
    ----------
    predicted, exact
        What the claim says, and what the propagator that is applied gives.
    sizes, ranges
        Of the entries of each row's operator, and of its value. A range of zero is not judged.
    coefficients, norms : shape (rows, settings, outcomes)
        For the values, and for the population within the N levels that each was taken from.
    leakage : shape (settings, outcomes)
    mixture, final, bases
        With tomography: the weights of the first inputs, the predicted state, and the bases that
        each is measured in. Before format 5, those were always ``mub_bases``, and are None.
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
    bases: Array | None = None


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


def design_for(
    claim: Claim, tomography: bool, synthesis: Synthesis
) -> tuple[Design, list[Setting]]:
    """The settings that measure a claim's objectives, and how their counts give the values."""
    objectives = claim.objectives
    operators = objectives._operators
    count = len(objectives)
    gate_rows = np.flatnonzero(~objectives._is_operator).tolist()
    gates = {row: objectives._items[row]._quantity for row in gate_rows}
    final = claim.final if tomography else None
    predicted = np.array(claim.values)
    exact = np.zeros(count)
    ranges = np.ones(count)
    sizes = np.where(objectives._is_operator, np.abs(operators).max(axis=(1, 2)), 1)

    parts = []
    mixture = np.empty(0)
    if claim.start is not None:
        observed = np.flatnonzero(objectives._is_operator)
        state = objectives._read_state(claim.start, "the state")
        spans = np.ptp(objectives._excess_ranges(state)[observed], axis=1)
        ranges[observed] = state.polarization * spans
        # The overlap catches a wrong state with the right values. A free rotation would change it.
        if final is not None and not any(gate.up_to for gate in gates.values()):
            observed = np.append(observed, count)
            operators = np.vstack([operators, [final]])
            predicted = np.append(predicted, np.linalg.norm(final) ** 2)
            exact = np.append(exact, 0)
            sizes = np.append(sizes, 1)
            ranges = np.append(ranges, 0)
        frame = state.basis if claim.propagator is None else claim.propagator @ state.basis
        exact[observed] = state.expect(operators[observed], frame)
        part, mixture = _of_observables(claim.start, operators, observed, tomography, synthesis)
        parts.append(part)
    for row, gate in gates.items():
        part, exact[row] = _of_gate(gate, claim.propagator, row, synthesis)
        parts.append(part)
        if getattr(gate, "keep_phase", False):
            # No measurement shows a global phase.
            predicted[row] = _gate_images(gate, claim.promised)[1]

    settings = [setting for part in parts for setting in part.settings]
    coefficients, norms = np.zeros((2, len(predicted), len(settings), parts[0].norm.shape[1]))
    edges = np.cumsum([0, *(len(part.settings) for part in parts)])
    for part, (first, last) in zip(parts, pairwise(edges), strict=True):
        coefficients[part.rows, first:last] = part.coefficients
        norms[part.rows, first:last] = part.norm
    leakage = np.zeros(norms.shape[1:])
    leakage[: edges[1]] = parts[0].leakage
    design = Design(
        labels=objectives.labels,
        predicted=predicted,
        exact=exact,
        sizes=sizes,
        ranges=ranges * (ranges > 1e-12 * sizes),
        coefficients=coefficients,
        norms=norms,
        leakage=leakage,
        mixture=mixture,
        final=final,
        bases=None if final is None else synthesis.unbiased[0],
    )
    return design, settings


def _of_observables(
    start: Qobj, operators: Array, rows: Array, tomography: bool, synthesis: Synthesis
) -> tuple[_Part, Array]:
    """Also the weights of the start's components."""
    levels = operators.shape[-1]
    if tomography:
        bases, endings = synthesis.unbiased
    else:
        own = fewest_bases(operators[rows])
        bases = padded(own, 1.0)
        endings = [synthesis.measurement(basis, index) for index, basis in enumerate(own)]
    within = padded(np.eye(levels))
    measured = np.vstack([padded(operators[rows]), [within]])
    expansion = expand(measured, bases)[0]
    # Where one basis keeps the unused levels apart, it alone counts the shots that leaked.
    outside = 1 - diagonals(within[None], bases[:1])[0]
    leaked = 1 / len(bases) - expansion[-1]
    if np.abs(outside - outside.round()).max() < 1e-12:
        leaked = np.eye(len(bases), 1) * outside.round()

    mixture = synthesis.states(start)
    weights = np.array([weight for weight, _ in mixture])
    *coefficients, norm, leakage = np.kron(weights[:, None], np.vstack([expansion, [leaked]]))
    settings = [
        Setting(circuit, ending, k) for k, (_, circuit) in enumerate(mixture) for ending in endings
    ]
    return _Part(rows, settings, np.array(coefficients), norm, leakage), weights


def _of_gate(gate: Any, applied: Any, row: int, synthesis: Synthesis) -> tuple[_Part, float]:
    """The inputs are the MUB states ρ of the subspace, and the fidelity is Σ Tr(G D G† Λ(ρ))/d².

    The D are their dual frame. Each is measured in its own eigenbasis, turned by the gate.
    """
    levels = len(applied)
    kets = gate._transfer(levels).kets
    size = len(kets)
    images, fidelity = _gate_images(gate, applied)
    unbiased = basis_matrices(size)
    inputs = np.hstack(list(unbiased)).T
    projectors = inputs[:, :, None] * inputs[:, None].conj()
    duals = np.linalg.pinv(projectors.reshape(len(inputs), -1)).T.conj().reshape(projectors.shape)
    others = np.linalg.qr(images.T, mode="complete").Q[:, size:]

    def ending(vectors: Array, index: int) -> QuantumCircuit:
        return synthesis.measurement(np.hstack([images.T @ vectors, others]), index)

    shared = cache(lambda index: ending(unbiased[index], index))
    coefficients = np.zeros((1, len(inputs), 2 ** qubit_count(levels)))
    settings = []
    for k, (ket, dual) in enumerate(zip(inputs, duals, strict=True)):
        index = k // size
        turned = dagger(unbiased[index]) @ dual @ unbiased[index]
        if np.abs(np.triu(turned, 1)).max() < 1e-12:
            weights = turned.diagonal().real
            measurement = shared(index)
        else:
            weights, vectors = np.linalg.eigh(dual)
            measurement = ending(vectors, index)
        coefficients[0, k, :size] = weights / size**2
        settings.append(Setting(synthesis.states(Qobj(ket @ kets))[0][1], measurement, k))
    within = np.tile(np.arange(coefficients.shape[2]) < levels, (len(inputs), 1)) / len(inputs)
    return _Part(
        np.array([row]), settings, coefficients, within, 1 / len(inputs) - within
    ), fidelity


def _gate_images(gate: Any, propagator: Any) -> tuple[Array, float]:
    """The gate's images, with the free rotation that suits a propagator, and its fidelity then."""
    transfer = gate._transfer(len(propagator))
    reached = transfer.kets @ propagator.T
    angles = GateFidelity(transfer).remarks(reached[None]).get("angles", np.zeros((1, 0)))
    images = np.exp(-1j * angles[0] @ transfer.levels)[:, None] * transfer.images
    return images, abs(np.vdot(images, reached)) ** 2 / len(images) ** 2
