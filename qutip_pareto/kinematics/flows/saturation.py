"""Where the flow of a weighted sum may end: the paper's Lemma 1."""

from __future__ import annotations

from collections.abc import Hashable
from dataclasses import dataclass

import numpy as np
from qutip import Qobj

from ...core.arrays import Array, frozen
from ...core.commuting import clashes, fewest_groups
from ...core.display import Summarized, Summary
from ...objectives import ParetoObjective
from ...objectives.collection import Objectives, Weights
from ..orbit.scaling import ScaledProblem

_SATURATED = 1e-10


@dataclass(frozen=True, repr=False, eq=False)
class FlowOutlook(Summarized):
    """What holds at some maxima of a weighted sum ("may"), and at all of them ("must").

    As in the paper, a weak optimum has at least one objective at its own best, and a strong
    one has all there. Neither is needed to be on the front: see ``nondominated``.

    Attributes
    ----------
    may_saturate : ndarray of bool, shape (m,)
        For each objective, whether it is at its own best at some maximum of the sum.
    must_saturate : ndarray of bool, shape (m,)
        Whether it is so at all of them.
    may_reach_weak : bool
    must_reach_weak : bool
    may_reach_strong : bool
    must_reach_strong : bool
    nondominated : bool
        Whether the weights prove every maximum non-dominated, as positive ones do.
    objectives : ParetoObjective
    """

    may_saturate: Array
    must_saturate: Array
    may_reach_weak: bool
    must_reach_weak: bool
    may_reach_strong: bool
    must_reach_strong: bool
    nondominated: bool
    objectives: ParetoObjective

    def _summary(self) -> Summary:
        def word(may: bool, must: bool) -> str:
            return "always" if must else "possibly" if may else "never"

        facts = [
            ("weak optimum", word(self.may_reach_weak, self.must_reach_weak)),
            ("strong optimum", word(self.may_reach_strong, self.must_reach_strong)),
            ("non-dominated", word(True, self.nondominated)),
        ]
        words = map(word, self.may_saturate, self.must_saturate)
        rows = list(zip(self.objectives.labels, words, strict=True))
        return Summary("FlowOutlook", facts, ("objective", "saturated"), rows)


def flow_outlook(rho0: Qobj, objectives: Objectives, weights: Weights | None = None) -> FlowOutlook:
    """Whether maximising a weighted sum may, or must, saturate the single objectives.

    This is the paper's Lemma 1, decided exactly. The observables need not commute.
    Here "strong" has the paper's sense: all objectives are at their own best at once. In
    :func:`classify` it has the usual one, that none can gain unless another loses.

    Parameters
    ----------
    rho0 : Qobj
    objectives : Qobj, list, dict or ParetoObjective
    weights : array_like or dict, optional
        The default is the objectives' own.

    Returns
    -------
    FlowOutlook

    See Also
    --------
    design_weights : chooses the weights.
    classify : judges given values.

    References
    ----------
    R. Chakrabarti, R. Wu and H. Rabitz, *Quantum Pareto Optimal Control*, arXiv:0805.4026,
    section III.

    Examples
    --------
    >>> import qutip
    >>> both = [qutip.fock_dm(3, 1), qutip.fock_dm(3, 2)]
    >>> flow_outlook(qutip.basis(3, 0), both, [0.7, 0.3]).must_saturate
    array([ True, False])
    """
    problem = ScaledProblem.read(rho0, objectives)
    own = problem.weights_without_constraints("flow_outlook")
    chosen = own if weights is None else problem.objectives._read_weights(weights, "weights")
    orbit = problem.orbit
    each = np.eye(len(own))
    face = orbit.maximisers(problem.scaled_weights(chosen))
    floors = np.array([orbit.maximisers(axis).corner @ axis for axis in each]) - _SATURATED
    highest, lowest = (
        np.array([face.maximisers(sign * axis).corner @ axis for axis in each]) for sign in (1, -1)
    )
    may = highest >= floors
    must = lowest >= floors
    together = (face.maximisers(each.sum(axis=0)).corner >= floors).all()
    # The maxima are a connected analytic set, so smaller ones cannot cover it: if some
    # objective is saturated everywhere, one and the same is.
    return FlowOutlook(
        frozen(may),
        frozen(must),
        bool(may.any()),
        bool(must.any()),
        bool(together),
        bool(must.all()),
        bool(((chosen > 0) | (highest - lowest <= _SATURATED)).all()),
        problem.objectives,
    )


def commuting_groups(observables: Objectives) -> list[list[Hashable]]:
    """Split observables into few groups within which all commute.

    Parameters
    ----------
    observables : list, dict or ParetoObjective
        Hermitian operators.

    Returns
    -------
    list of lists
        The keys or positions in each group.

    Examples
    --------
    >>> import qutip
    >>> commuting_groups({"z": qutip.sigmaz(), "x": qutip.sigmax(), "up": qutip.fock_dm(2, 0)})
    [['z', 'up'], ['x']]
    """
    listed = ParetoObjective._of(observables, "observables")
    return [[listed._keys[k] for k in group] for group in fewest_groups(clashes(listed._operators))]
