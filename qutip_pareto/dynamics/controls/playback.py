"""The links from a generator's samples to the signal at the system."""

import numpy as np
from scipy import fft

from ...core.arrays import Array, times_matrix
from ...core.memory import require_memory
from .links import AffineLink
from .responses import StepResponse
from .timing import Nodes

# Of a slot: widths that differ by less are equal.
_SAME_WIDTH = 1e-9


class Hold(AffineLink):
    """Each sample holds for its slot, and the tail is silent."""

    def __init__(self, nodes: Nodes) -> None:
        self._samples = nodes.timing.sample_count
        self._silent = len(nodes.timing.tail)
        self._count = len(nodes.shares)

    def apply(self, stack: Array) -> Array:
        silence = np.zeros((*stack.shape[:-1], self._silent))
        return np.repeat(np.concatenate([stack, silence], axis=-1), self._count, axis=-1)

    def adjoint(self, stack: Array) -> Array:
        by_slot = stack.reshape(*stack.shape[:-1], -1, self._count)
        return by_slot[..., : self._samples, :].sum(axis=-1)


class Filter(AffineLink):
    """s(t) = Σ_k u_k [S(t − t_k) − S(t − t_(k+1))], with the step response S.

    As far as the slots are even, that is a convolution for each node of a slot, done by Fourier
    transforms. The other nodes need a matrix, with a column for each sample.
    """

    def __init__(self, step_response: StepResponse, nodes: Nodes) -> None:
        edges = nodes.edges
        self._samples = samples = nodes.timing.sample_count
        self._count = len(nodes.shares)
        width = edges[samples] / samples
        is_even = np.abs(edges / width - np.arange(len(edges))) <= _SAME_WIDTH
        even = int(np.cumprod(is_even).sum()) - 1
        self._even = even if even >= samples else 0
        others = nodes.times[self._even * self._count :]
        require_memory(
            32.0 * len(others) * samples,
            f"transfer, from {samples} samples to {len(others)} times off an even grid,",
            "Use an even tlist, or a shorter tail.",
        )
        self._matrix = pulse_responses(step_response, edges[: samples + 1], others)
        if self._even:
            self._length = fft.next_fast_len(samples + even, real=True)
            lags = np.arange(-samples, even)
            rises = np.diff(step_response(width * (lags + nodes.shares[:, None])))
            kernels = np.zeros((self._count, self._length))
            kernels[:, lags[1:]] = rises
            self._spectra = fft.rfft(kernels)

    def apply(self, stack: Array) -> Array:
        others = times_matrix(stack, self._matrix.T)
        if not self._even:
            return others
        spectra = fft.rfft(stack, self._length)[..., None, :] * self._spectra
        by_node = fft.irfft(spectra, self._length)[..., : self._even]
        in_order = by_node.swapaxes(-1, -2).reshape(*stack.shape[:-1], -1)
        return np.concatenate([in_order, others], axis=-1)

    def adjoint(self, stack: Array) -> Array:
        first = self._even * self._count
        total = stack[..., first:] @ self._matrix
        if self._even:
            by_node = stack[..., :first].reshape(*stack.shape[:-1], self._even, self._count)
            spectra = fft.rfft(by_node.swapaxes(-1, -2), self._length) * self._spectra.conj()
            total += fft.irfft(spectra.sum(axis=-2), self._length)[..., : self._samples]
        return total


def pulse_responses(step_response: StepResponse, edges: Array, times: Array) -> Array:
    """What a sample of one in each slot gives at each time, shape (times, slots)."""
    return -np.diff(step_response(times[:, None] - edges))
