"""Shortest paths on U(N)."""

from __future__ import annotations

import numpy as np
from qutip import Qobj
from scipy.linalg import schur

from ...core.arrays import Array, dagger
from ...core.checks import real_number
from ...core.operators import operator_dims, require_subsystems, unitary_matrix


class Geodesic:
    """The shortest path Q(s) = U0 exp(iAs) from U0 at s = 0 to W at s = 1. Call it with s.

    Parameters
    ----------
    U0, W : Qobj
        Unitaries. :func:`nearest_propagator` gives the W that makes the path short.

    Attributes
    ----------
    generator : Qobj
        A = −i log(U0†W).
    length : float
        The Frobenius norm of A.

    Examples
    --------
    >>> import qutip
    >>> Geodesic(qutip.qeye(2), qutip.qdiags([1, 1j], 0))(0.5).diag().round(3)
    array([1.   +0.j   , 0.707+0.707j])
    """

    def __init__(self, U0: Qobj, W: Qobj) -> None:
        start = unitary_matrix(U0, "U0")
        end = unitary_matrix(W, "W")
        if start.shape != end.shape:
            raise ValueError(f"U0 has {len(start)} levels, but W has {len(end)}.")
        self._dims = operator_dims(U0)
        require_subsystems(W, "W", self._dims, "U0")
        # A Schur form has unitary vectors also where eigenvalues coincide.
        triangle, self._vectors = schur(dagger(start) @ end, output="complex")
        self._angles, self._start = np.angle(triangle.diagonal()), start @ self._vectors
        generator = self._vectors * self._angles @ dagger(self._vectors)
        self.generator = Qobj(generator, dims=self._dims, isherm=True)
        self.length = float(np.linalg.norm(self._angles))

    def __call__(self, s: float) -> Qobj:
        """The unitary at one place on the path.

        Parameters
        ----------
        s : float
            It is 0 at the start and 1 at the end.

        Returns
        -------
        Qobj
        """
        return Qobj(self._at(real_number(s, "s")), dims=self._dims)

    def _at(self, s: float) -> Array:
        return self._start * np.exp(1j * s * self._angles) @ dagger(self._vectors)

    def __repr__(self) -> str:
        return f"<Geodesic: length={self.length:.6g}>"
