"""Terms of H with one coefficient that is optimised, and that stays the same at all times."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from qutip import Qobj

from ..core.checks import read_range, real_number
from ..core.operators import hermitian_matrix


@dataclass(frozen=True)
class StaticTerm:
    """Its coefficient lies between ``low`` and ``high``, and has the ``value`` so far."""

    op: Qobj
    value: float
    low: float
    high: float
    name: str | None


def static(
    op: Qobj,
    guess: float,
    *,
    bounds: tuple[float | None, float | None] | None = None,
    name: str | None = None,
) -> StaticTerm:
    """A term of ``H`` whose constant coefficient is chosen together with the pulse.

    Use it for a property of the device that you can set, such as a detuning or a coupling. It acts
    at all times, also in the tail of a filter. It is no control: costs, filters, ``controls`` and
    ``export`` leave it out. The value that was found is in ``result.statics``.

    Parameters
    ----------
    op : Qobj
        A Hermitian operator.
    guess : float
        The first value of the coefficient. Where nothing is optimised, as in :func:`evaluate` of a
        bare :class:`Pulse`, it keeps this value.
    bounds : (low, high), optional
        ``None`` leaves a side open, and equal sides fix the value.
    name : str, optional
        Its key in ``result.statics``. The default is ``"static 0"``, ``"static 1"``, ....

    Returns
    -------
    term
        An entry for the list ``H``.

    Examples
    --------
    >>> import numpy as np, qutip
    >>> from qutip_pareto import motcsolve
    >>> X, Z, up = qutip.sigmax(), qutip.sigmaz(), qutip.basis(2, 0)
    >>> H = [0.3 * Z, static(Z, 0.0, name="shift"), [X / 2, 1.0]]
    >>> result = motcsolve(H, up, np.linspace(0, 3, 4), -Z, bounds=(0, 1))
    >>> round(result.statics["shift"], 3)
    -0.3
    """
    hermitian_matrix(op, "op of static", keep_sparse=True)
    if not isinstance(name, str | None):
        raise TypeError(f"name of static must be text, but is {name!r:.40}.")
    low, high = read_range(bounds, "bounds of static")
    value = float(np.clip(real_number(guess, "guess of static"), low, high))
    return StaticTerm(op.copy(), value, low, high, name)
