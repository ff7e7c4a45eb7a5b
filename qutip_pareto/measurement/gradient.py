"""Gradients from noisy values at sampled points."""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike

from ..core.arrays import Array
from ..core.checks import real_array


def sampled_gradient(samples: ArrayLike, values: ArrayLike) -> Array:
    """The gradients of all observables from one set of samples, by linear regression.

    For samples that are spread symmetrically about a pulse, it is exact to second order.

    Parameters
    ----------
    samples : array_like, shape (S, ...)
        The pulses that were tried, or their coefficients in a basis.
    values : array_like, shape (S, m)

    Returns
    -------
    ndarray, shape (m, ...)
        It is zero in any direction that the samples do not span.

    Examples
    --------
    >>> sampled_gradient([[0, 0], [1, 0], [0, 2]], [[1], [4], [0]]).round(9)
    array([[ 3. , -0.5]])
    """
    places, measured = real_array(samples, "samples"), real_array(values, "values")
    if not places.ndim or not measured.ndim or len(places) != len(measured) or len(places) < 2:
        raise ValueError(
            f"samples and values need one row for each of two or more pulses, but have shapes "
            f"{places.shape} and {measured.shape}."
        )
    offsets, rises = (
        rows.reshape(len(rows), -1) - rows.mean(axis=0).ravel() for rows in (places, measured)
    )
    return np.linalg.lstsq(offsets, rises, rcond=1e-10)[0].T.reshape(-1, *places.shape[1:])


def regress(offsets: Array, values: Array, variances: Array, prior: float) -> tuple[Array, Array]:
    """The same for rows of different variance, with slopes expected to be of the size ``prior``.

    Returns the slopes, shape (m, n), and the covariance that each of their rows has.
    """
    weights = 1 / variances
    centred = offsets - weights @ offsets / weights.sum()
    covariance = np.linalg.inv(centred.T * weights @ centred + np.eye(offsets.shape[1]) / prior**2)
    return values.T * weights @ centred @ covariance, covariance
