"""A gate or a transfer on kets alone, with weak loss to first order. Starts are tried on it.

With the d inputs ψ propagated without loss, a collapse operator L lowers a fidelity near one by

    ∫ dt [ Tr(ψ† L†L ψ) / d − |Tr(ψ† L ψ)|² / d² ].

The error of that is about its square, and that of the trapezoid rule on the slot edges.
"""

import copy
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from ..compiled.arguments import KetSystem, read_only
from ..compiled.loader import loops
from ..core.arrays import Array, dagger
from ..objectives.fidelities import Transfer, row_space
from ..objectives.readouts import Samples
from .kernels.equation import Equation
from .kernels.model import SlotModel, stretches

# Beyond so many levels in all, or in one block, whole propagators cost too much.
_MOST_LEVELS = 512
_LARGEST_BLOCK = 16
_MOST_PARTS = 6
# Of the largest entry of a matrix or a ket: a smaller one couples no levels.
_ROUNDING = 1e-13


class KetValues(NamedTuple):
    """One member's infidelity, as ``coherent`` + ``loss``.

    The coherent part is a function of the squares of a ``residual``, and has the ``steepness`` as
    its derivative. The rows of ``by_pulse`` are the derivatives of the residual and then of the
    loss. ``by_phases`` has those of the residual by the free phases.
    """

    coherent: float
    loss: float
    steepness: float
    residual: Array
    by_pulse: Array
    by_phases: Array


class KetModel:
    """One system's infidelity, from the blocks of H in which the input kets have a part.

    The phases that do not count, the global one among them, are variables beside the pulse.
    """

    def __init__(self, member: SlotModel, transfer: Transfer) -> None:
        equation = Equation([member], lossy=False, keep_phase=transfer.keep_phase)
        self._member = member
        self._parts = 1
        self._coordinates = equation.coordinates
        self._transfer = transfer
        count = len(transfer.kets)
        blocks = _blocks(equation.hamiltonians)
        is_used = np.abs(transfer.kets) > _ROUNDING
        blocks = [own for own in blocks if is_used[:, own].any()]
        segments = [
            (i, b) for i in range(count) for b, own in enumerate(blocks) if is_used[i, own].any()
        ]
        self.largest_block = max(map(len, blocks))

        # For each entry of the vector that joins all segments: its ket, and its level.
        self._kets = np.concatenate([[i] * len(blocks[b]) for i, b in segments])
        levels = np.concatenate([blocks[b] for _, b in segments])
        self._levels = levels
        self._known_images: dict[float | None, tuple[Array, float]] = {}
        self._phase_axes = row_space(transfer.free_phases)
        self._phase_of_entries = self._phase_axes[:, self._kets]

        jumps = [op.full() for op in member.terms.losses]
        matrices = [
            sum((dagger(L) @ L for L in jumps), np.zeros((member.size,) * 2, complex)),
            *jumps,
        ]
        joined = np.array([own[np.ix_(levels, levels)] for own in matrices])
        joined *= self._kets[:, None] == self._kets
        owners, rows, columns = (own.astype(np.uint32) for own in np.nonzero(joined))
        order = np.concatenate(blocks)
        self._system = read_only(
            KetSystem(
                generators=np.ascontiguousarray(equation.hamiltonians[:, order[:, None], order]),
                cuts=np.cumsum([0, *map(len, blocks)], dtype=np.uint32),
                segments=np.array([b for _, b in segments], np.uint32),
                start=transfer.kets[self._kets, levels] / complex(count**0.5),
                owners=owners,
                rows=rows,
                columns=columns,
                entries=joined[owners, rows, columns],
            )
        )

    @classmethod
    def of(cls, member: SlotModel, transfer: Transfer) -> "KetModel | None":
        """None unless the member is small, and all its losses are constant collapse operators."""
        terms = member.terms
        if terms.rated or terms.decay is not None or any(op.issuper for op in terms.losses):
            return None
        if member.size > _MOST_LEVELS or loops("ket_blocks") is None:
            return None
        model = cls(member, transfer)
        return model if model.largest_block <= _LARGEST_BLOCK else None

    def __setstate__(self, state: dict[str, Any]) -> None:
        """A pickle forgets that arrays are read-only, which the compiled loop's types demand."""
        vars(self).update(state, _system=read_only(state["_system"]))

    @property
    def phase_count(self) -> int:
        return len(self._phase_axes)

    def resolving(self, samples: Samples) -> "KetModel":
        """With enough nodes in each slot for the loss to follow the fastest beat of a pulse."""
        angles = self._with_given(self._coordinates.at(samples).values, samples.stretch)
        levels = np.linalg.eigvalsh(np.tensordot(angles.T, self._system.generators, 1))
        beat = np.ptp(levels, axis=1).max() * bool(self._member.terms.losses)
        twin = copy.copy(self)
        twin._parts = int(np.clip(np.ceil(beat / np.pi), 1, _MOST_PARTS))
        return twin

    def at(self, samples: Samples, units: Array | None, phases: Array) -> KetValues:
        """Derivatives are by the samples divided by any ``units``, for a duration that is held."""
        angles = self._coordinates.at(samples, units)
        loss, final, tangents, slopes = self._swept(
            angles.values, samples.stretch, len(angles.values)
        )
        images, beyond_reach = self._images(samples.stretch)
        images = images * np.exp(1j * phases @ self._phase_of_entries)
        residual = (final - images).view(float)
        squares = residual @ residual + beyond_reach
        # The squares are 2 − 2 Re z for the overlap z, and the fidelity is Re z or its square.
        coherent, steepness = squares / 2, 0.5
        if not self._transfer.keep_phase:
            coherent, steepness = squares - squares**2 / 4, 1 - squares / 2
        rows = np.vstack([tangents.view(float).reshape(len(slopes), -1).T, slopes])
        by_phases = np.ascontiguousarray(-1j * self._phase_of_entries * images).view(float).T
        return KetValues(coherent, loss, steepness, residual, angles.pullback(rows), by_phases)

    def at_best_phases(self, samples: Samples) -> tuple[float, Array]:
        """The infidelity, and the free phases at which it is least."""
        loss, final, _, _ = self._swept(self._coordinates.at(samples).values, samples.stretch, 0)
        transfer = self._transfer
        products = self._images(samples.stretch)[0].conj() * final
        overlaps = products @ (self._kets[:, None] == np.arange(len(transfer.kets)))
        turns = -transfer.best_angles(overlaps) @ transfer.levels
        overlap = overlaps @ np.exp(-1j * turns)
        if transfer.keep_phase:
            return 1 - overlap.real + loss, self._phase_axes @ turns
        return 1 - abs(overlap) ** 2 + loss, self._phase_axes @ (turns + np.angle(overlap))

    def _images(self, stretch: float | None) -> tuple[Array, float]:
        """Their entries on the segments at the final time, and the squares that lie on none."""
        if stretch not in self._known_images:
            images = self._transfer.images / len(self._transfer.kets) ** 0.5
            if self._transfer.frame is not None:
                widths = self._member.widths * stretches(stretch, self._member.stretching)
                images = images @ self._transfer.frame.undoing(-widths.sum()).T
            entries = images[self._kets, self._levels]
            self._known_images[stretch] = entries, max(1 - np.vdot(entries, entries).real, 0.0)
        return self._known_images[stretch]

    def _with_given(self, angles: Array, stretch: float | None) -> Array:
        """The pulse's angles, followed by those of the drift and the fixed terms."""
        given = self._coordinates.given[0] * stretches(stretch, self._member.stretching)
        return np.concatenate([angles, given])

    def _swept(
        self, angles: Array, stretch: float | None, varied: int
    ) -> tuple[float, Array, Array, Array]:
        angles = self._with_given(angles, stretch)
        widths = self._member.widths * stretches(stretch, self._member.stretching)
        if self._parts == 1:
            return self._on_slots(angles, widths, varied)
        angles, widths = (
            own.repeat(self._parts, axis=-1) / self._parts for own in (angles, widths)
        )
        loss, final, tangents, slopes = self._on_slots(angles, widths, varied)
        tangents = tangents.reshape(-1, self._parts, len(final)).mean(axis=1)
        return loss, final, tangents, slopes.reshape(-1, self._parts).mean(axis=1)

    def _on_slots(
        self, angles: Array, widths: Array, varied: int
    ) -> tuple[float, Array, Array, Array]:
        halves = widths / 2
        weights = np.append(halves, 0.0)
        weights[1:] += halves
        final = np.empty(len(self._kets), complex)
        tangents = np.empty((varied, len(halves), len(final)), complex)
        slopes = np.empty(varied * len(halves))
        scratch = (
            np.zeros((7, *self._system.generators.shape[1:]), complex),
            np.zeros((len(halves) + 5, len(final)), complex),
            np.zeros(len(self._member.terms.losses) + 1, complex),
        )
        loss = loops("ket_blocks").sweep(
            self._system, angles, weights, final, tangents, slopes, *scratch
        )
        return loss, final, tangents, slopes


def _blocks(generators: Array) -> list[Array]:
    """The groups of levels that no generator couples to each other."""
    sizes = np.abs(generators)
    couples = (sizes > _ROUNDING * sizes.max(axis=(1, 2), keepdims=True)).any(axis=0)
    count, labels = connected_components(sparse.csr_array(couples), directed=False)
    return [np.flatnonzero(labels == label) for label in range(count)]
