"""The tuning of the optimisers. docs/heuristics.md has what switching each heuristic off costs."""

from dataclasses import dataclass


@dataclass(frozen=True)
class LevenbergMarquardtSettings:
    """Of the tracker.

    Attributes
    ----------
    poor_agreement, good_agreement
        Bounds on the gain of a step over the predicted one, from Nocedal and Wright's algorithm
        4.1. Below the first the radius is halved, and above the second it may grow.
    growth
        The radius after a good step, over its length.
    damping_per_squares
        The least damping over |r|², after Yamashita and Fukushima. It keeps the convergence
        quadratic where the Gramian is singular.
    patience, stalled_share
        The tracker has stalled once so many evaluations leave this share of |r|².
    """

    poor_agreement: float = 0.25
    good_agreement: float = 0.75
    growth: float = 1.6
    damping_per_squares: float = 1e-3
    patience: int = 20
    stalled_share: float = 0.75


@dataclass(frozen=True)
class InteriorPointSettings:
    """Of the second-order method. A *barrier* is summed over all inequalities.

    Attributes
    ----------
    to_boundary
        The share of a slack that a step may use up, as in IPOPT (Wächter and Biegler).
    dual_spread
        Duals stay within this factor of barrier / slack, as in IPOPT.
    fewest_inequalities
        The barrier is shared among at least so many, so that a few do not feel it much.
    subspace_dimension
        Of the Krylov space in which a step is sought.
    most_refinements, enough_share, thorough_share
        Where limits cut a step short, up to so many Newton steps on the model follow, until they
        have won a share of what was promised: the second if the model has proved accurate.
    fair_share
        A step is halved while the limits leave less than this share of its gain.
    bad_agreement, poor_agreement, good_agreement, growth
        As for the tracker. Below the first, the radius is halved twice.
    most_corrections, correction_radius
        After a long step, so many damped ones of this relative length may lead back to the floor of
        a curved valley.
    low_barrier, gentle_fall, fall
        Above that barrier, it decides which optimum is found, and so falls by the first factor.
    gentle_solved_share, solved_share
        It falls once the model's error in the next step is below this share of it.
    feasible_share
        And once the constraints are off by less than this share of it.
    trusts_model
        Whether that error is estimated from the last step. Otherwise it is the whole gain.
    slow_feasibility, penalty_growth
        If an update leaves more than this share of the violation, the penalty grows by this factor,
        as in Nocedal and Wright's algorithm 17.4.
    patience
        A valley is flat once so many steps together have gained next to nothing.
    most_polishes
        At the end, so many short steps may take out the slope that long ones have left.
    memory
        The steps that a quasi-Newton model keeps.
    """

    to_boundary: float = 0.99
    dual_spread: float = 1e6
    fewest_inequalities: int = 20
    subspace_dimension: int = 4
    most_refinements: int = 8
    enough_share: float = 0.1
    thorough_share: float = 0.7
    fair_share: float = 0.3
    bad_agreement: float = -3.0
    poor_agreement: float = 0.1
    good_agreement: float = 0.5
    growth: float = 1.6
    most_corrections: int = 3
    correction_radius: float = 0.15
    low_barrier: float = 2e-3
    gentle_fall: float = 0.3
    fall: float = 0.05
    gentle_solved_share: float = 0.01
    solved_share: float = 0.1
    feasible_share: float = 0.1
    trusts_model: bool = True
    slow_feasibility: float = 0.3
    penalty_growth: float = 4.0
    patience: int = 10
    most_polishes: int = 4
    memory: int = 30


@dataclass(frozen=True)
class SecantSettings:
    """Of the structured secant method.

    Attributes
    ----------
    first_damping, least_damping, factor
        The damping as a share of the Gramian's diagonal, and the factor by which a step changes it.
    poor_agreement, good_agreement
        Below the first, the damping grows. Above the second, it falls.
    patience
        Progress is judged over so many steps.
    """

    first_damping: float = 0.1
    least_damping: float = 1e-12
    factor: float = 3.0
    poor_agreement: float = 0.25
    good_agreement: float = 0.6
    patience: int = 10


SECANT = SecantSettings()
LEVENBERG_MARQUARDT = LevenbergMarquardtSettings()
INTERIOR_POINT = InteriorPointSettings()
