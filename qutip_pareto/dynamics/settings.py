"""How the states of some systems evolve, and whether they can."""

from collections.abc import Sequence

import numpy as np
from qutip import Qobj, operator_to_vector, qeye

from ..core.arrays import Array
from ..core.checks import ROUNDING
from ..core.state import State
from ..objectives.readouts import Setting
from .terms import Terms


def settings_for(states: Sequence[State], members: Sequence[Terms]) -> list[Setting]:
    """One for each state. All members are propagated alike, so one with loss decides for all."""
    lossy = any(terms.is_open for terms in members)
    decays = any(terms.decay is not None for terms in members)
    if len({state.is_deviation for state in states}) > 1:
        raise ValueError("rho0 lists both traceless matrices and states. Write all in one way.")
    if states[0].is_deviation and not all(map(keeps_identity, members)):
        raise ValueError(
            "rho0 is traceless, but these losses change the identity, which it leaves out. Pass "
            "the full density matrix, such as models.thermal_state(H0, kT)."
        )
    if decays:
        states = [state.without_floor() for state in states]
    return [Setting(state, lossy, pair, decays) for pair, state in enumerate(states)]


def keeps_identity(terms: Terms) -> bool:
    """Whether the sum of all losses does in every slot, as dephasing or infinite heat do."""
    if terms.decay is not None:
        return False
    ops = [*terms.losses, *(loss.op for loss in terms.rated)]
    if not ops:
        return True
    constant = [1.0] * len(terms.losses)
    rates = np.array(np.broadcast_arrays(*constant, *(loss.rates for loss in terms.rated)))
    sizes = np.array([op.norm("max") ** (2 - op.issuper) for op in ops])
    changes = np.array([*map(_change_of_identity, ops)])
    # The triangular factor has the lengths of all sums, in as many columns as there are losses.
    sums = np.linalg.qr(changes.T, mode="r") @ rates
    return bool(np.abs(sums).max() <= ROUNDING * (sizes @ np.abs(rates)).max())


def _change_of_identity(op: Qobj) -> Array:
    if op.issuper:
        return (op @ operator_to_vector(qeye(op._dims[0].oper[0]))).full().ravel()
    return (op @ op.dag() - op.dag() @ op).full().ravel("F")
