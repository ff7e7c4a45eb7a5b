"""What it takes to recognise a checkpoint of format 1."""

import numpy as np
from scipy.optimize import nnls

from ...core.arrays import Array
from ...dynamics.controls.slot_region import SlotRegion


def projected_pulse(region: SlotRegion, controls: Array) -> Array:
    """The nearest allowed pulse, to the last digit, since the fingerprint holds its digest."""
    functions, unit = region.functions[0], region.unit
    low, high = region.bounds.low, region.bounds.high
    if functions is None:
        return controls.clip(low, high)
    normals = np.vstack([-functions, functions])
    distances = np.hstack([-low / unit, high / unit])
    kept = np.isfinite(distances) & normals.any(axis=1)
    distances += 1e-13 * np.abs(distances[kept]).max(initial=0)
    rows = [
        row + _least_distance(normals[walls], distance[walls] - normals[walls] @ row)
        for row, distance, walls in zip(controls / unit @ functions, distances, kept, strict=True)
    ]
    return (rows @ functions.T * unit).clip(low, high)


def _least_distance(normals: Array, slack: Array) -> Array:
    """The shortest z with normals · z ≤ slack (Lawson and Hanson)."""
    lengths = np.linalg.norm(normals, axis=1)
    depth = (-slack / lengths).max(initial=0)
    if depth <= 0:
        return np.zeros(normals.shape[1])
    matrix = -np.vstack([normals.T, (slack / depth).clip(max=1e9 * lengths)]) / lengths
    wanted = np.eye(len(matrix))[-1]
    rest = matrix @ nnls(matrix, wanted, maxiter=50 * max(matrix.shape))[0] - wanted
    return -depth * rest[:-1] / rest[-1] if rest[-1] < -1e-15 else 0 * rest[:-1]
