"""The tuning of the search. docs/heuristics.md has what switching each heuristic off costs."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Regime:
    """How starts are spent on one kind of landscape.

    Attributes
    ----------
    starts, agreeing, evaluations
        No start is drawn beyond so many, or once so many agree, or if it would take the search
        beyond so many evaluations.
    least_evaluations
        Until the search would take so many, starts are too cheap for agreement to end it.
    barriers
        The first one of each start in turn, as a share of its headroom. A high barrier draws the
        pulse away from its bounds, which leads to better optima than saturating early does.
    retreat
        A start moves this many times its barrier of the way to the middle of the bounds.
    has_gentle_starts
        Whether, after the first two, two starts in three are weak and smooth pulses that begin with
        first-order steps.
    """

    starts: int
    agreeing: int
    evaluations: float
    least_evaluations: float
    barriers: tuple[float, ...]
    retreat: float
    has_gentle_starts: bool = False


@dataclass(frozen=True)
class SearchSettings:
    """The *headroom* of a pulse is what its weighted sum lacks to the best conceivable one.

    Attributes
    ----------
    multimodal, unimodal
        For a pulse with up to ``few_values`` parameters, which has many local optima,
        and for any other.
    cheap, cheap_values
        In place of ``unimodal``, for a single pulse with up to so many parameters, if it is too
        quick to need a coarse model.
    most_dense_values
        Up to so many parameters of a form, BFGS keeps a dense matrix.
    first_order_steps
        How many a start takes, if it begins with such steps.
    unanimous
        So many starts are enough if all of them agree.
    persistence
        The factor on a regime's starts and evaluations while no start has succeeded.
    sizes
        Of the random pulses in turn, relative to one that turns the state by about π.
    shortest_start
        A free duration is drawn between this share of the longest and the longest.
    tracks_first
        Whether a start is tracked towards the limit before a local optimum is sought.
    handover_steps, handover_share
        Then tracking ends once so many steps leave that share of its squares.
    forecast_steps
        Where nothing follows tracking, it ends once the rate of so many steps is too slow to arrive
        within ``most_tracking_steps``.
    steps_on_trust, within_reach
        After so many steps an excessive amplitude ends a start, unless its squares are below that.
    highest_barrier
        In units of the merit.
    comparison_barrier
        Starts are compared at this share of their headroom, and only the best one is finished.
    tight_barrier, tight_inverse_penalty
        Where a pulse must stay on its optimum's slope, it starts with this share and this penalty.
    warm_barrier
        Near an optimum, the barrier is this share of what is left to gain.
    warm_promise
        A guess is near an optimum if a step of a radian promises less than this share.
    warm_distance
        No other start follows a warm one that ends within this share of the pulse's length.
    symmetry_breaking
        In radians: the random step that the given pulse takes where there is no Hessian.
    slack_penalty
        With this inverse penalty, every other start for a cost lets go of the constraints, and
        comes back to them from the cheap side. Following a level set that winds is slow.
    yielded
        What a value that is held at a local maximum may lose to later priorities.
    most_climbs
        So often, a maximum is sought and its cost lowered, if the lowering leads to a higher one.
    """

    few_values: int = 128
    multimodal: Regime = Regime(
        starts=8,
        agreeing=3,
        evaluations=600,
        least_evaluations=80,
        barriers=(0.1, 0.03, 0.3),
        retreat=1,
    )
    unimodal: Regime = Regime(
        starts=4, agreeing=2, evaluations=110, least_evaluations=0, barriers=(10, 0.3), retreat=10
    )
    cheap: Regime = Regime(
        starts=8,
        agreeing=2,
        evaluations=1500,
        least_evaluations=0,
        barriers=(10, 0.3),
        retreat=10,
        has_gentle_starts=True,
    )
    cheap_values: int = 512
    most_dense_values: int = 2048
    first_order_steps: int = 40
    unanimous: int = 2
    persistence: int = 3
    sizes: tuple[float, ...] = (1.0, 0.3, 4.0, 1.5, 12.0)
    shortest_start: float = 0.1
    tracks_first: bool = True
    handover_steps: int = 4
    handover_share: float = 0.7
    forecast_steps: int = 6
    most_tracking_steps: int = 400
    most_descent_steps: int = 1500
    steps_on_trust: int = 25
    within_reach: float = 1e-4
    highest_barrier: float = 0.5
    comparison_barrier: float = 3e-4
    tight_barrier: float = 1e-4
    tight_inverse_penalty: float = 1e-5
    warm_barrier: float = 0.03
    warm_promise: float = 1e-4
    warm_distance: float = 0.3
    symmetry_breaking: float = 0.1
    slack_penalty: float | None = 300.0
    yielded: float = 1e-6
    most_climbs: int = 4


@dataclass(frozen=True)
class CoarseModelSettings:
    """Of the cheaper problem on which starts are tried.

    Attributes
    ----------
    least_seconds, least_saving
        It is for problems whose evaluation takes this long, and must be cheaper by this factor.

    slot_angle, least_joined, fewest_slots
        Slots are joined until they turn by so many radians, if at least so many go into one.
    member_angle
        A member of an ensemble stands for those that part from it by up to so many radians.
    starts, tol
        How many starts are tried on it, and its tolerance.
    refining_barrier
        The share of its headroom from which the best of them goes on in the real problem.
    """

    least_seconds: float = 3e-3
    least_saving: float = 3.0
    slot_angle: float = 0.5
    least_joined: int = 3
    fewest_slots: int = 20
    member_angle: float = 0.5
    starts: int = 8
    tol: float = 1e-6
    refining_barrier: float = 0.03


@dataclass(frozen=True)
class FrontSettings:
    """Of a front short of the limit. Lengths are shares of its window.

    Attributes
    ----------
    tie_break
        On a ray, the weight of every value beside that of the ray's t. It keeps a value that the
        ray leaves slack from being dominated.
    end_tie_break, last_tie_break
        At an end, the weight of the other objectives: while the points are spread, and after that.
        So where a front has a long flat tail, only its end lies out there.
    end_share, challenge_share
        Of a single pulse's evaluations for further starts: what an end gets, whose neighbours offer
        their pulses too, and what one search for a better branch gets.
    challenges_per_point
        The most starts of such a search. It ends early if all searches so far have agreed.
    precision
        In units of ``tol``: a gain along a ray that is not worth a step.
    jump
        A pulse that has moved by this share of its length has left its neighbour's branch.
    aside
        In spacings of the points: how far from its ray a point may end.
    inverse_penalty
        In units of that: how far from its ray a multiplier that is off by one takes it.
    held_inverse_penalty
        That of the constraints on a ray, which must hold exactly.
    barrier_per_distance
        The first barrier of a search from a neighbour, over the distance to go.
    extrapolates
        Whether a march predicts each pulse from the last two.
    holds_thin
        Whether a fidelity near one is held at the middle of its box, through its residual.
    points_per_box
        A round searches one more box for so many points that have been found.
    searches_per_point
        The most boxes that are searched for each point that is wanted.
    least_gain
        Another branch replaces a point if it goes this much farther.
    most_rounds
        So often, a fresh start may lead to a better branch.
    """

    tie_break: float = 3e-3
    end_tie_break: float = 1e-3
    last_tie_break: float = 1e-6
    end_share: float = 0.25
    challenge_share: float = 0.5
    challenges_per_point: int = 3
    precision: float = 1000.0
    jump: float = 0.5
    aside: float = 0.05
    inverse_penalty: float = 20.0
    held_inverse_penalty: float = 3e-3
    barrier_per_distance: float = 1e-3
    extrapolates: bool = True
    holds_thin: bool = True
    points_per_box: int = 6
    searches_per_point: int = 4
    least_gain: float = 1e-3
    most_rounds: int = 8


@dataclass(frozen=True)
class KetSettings:
    """Of the search on the ket model.

    Attributes
    ----------
    most_parameters, most_members
        The largest pulse and the largest ensemble for which the ket model is used.
    candidates
        A fresh start is the best of so many flat pulses.
    shake
        The largest random change of a good pulse, as a share of its length.
    slow_share, most_steps
        A start ends once its last steps gain less than this share of its error, or after so many.
    agreement
        Errors that differ by less than this share agree.
    starts_in_a_round, most_starts
        So many starts run side by side, and a single pulse gets up to so many.
    most_corrections
        So often, the ket model is tilted to the true gradient.
    probe
        In radians: the step by which the slope along the bounds is measured.
    bend_of_others
        The curvature that a search for several objectives first assumes for all but the fidelity,
        in extents of the front for each radian squared.
    """

    most_parameters: int = 400
    most_members: int = 16
    candidates: int = 32
    shake: float = 0.3
    slow_share: float = 3e-3
    most_steps: int = 300
    agreement: float = 0.01
    starts_in_a_round: int = 4
    most_starts: int = 49
    most_corrections: int = 20
    probe: float = 1e-3
    bend_of_others: float = 0.1


@dataclass(frozen=True)
class ScanSettings:
    """Of a front against the duration that holds the duration at each point.

    Attributes
    ----------
    first_durations
        So many are tried at first, and more where the front has gaps.
    end_share
        An end is placed to this share of the points' spacing.
    agreement
        A fresh start has found the archive's optimum if its error is within this share of that.
    gain, patience
        Fresh starts end after so many rounds that lower no error by this share.
    most_starts, starts_per_duration
        No round begins after so many starts, and so many more for each duration.
    most_rounds, most_waves
        Limits on the rounds, and on the offers to neighbours in a row.
    unexplored_share, boxes_per_point
        With further objectives, boxes are searched until no more than this share of the coverage
        error is unexplored, but no more than so many for each point.
    """

    first_durations: int = 20
    end_share: float = 0.1
    agreement: float = 0.1
    gain: float = 0.02
    patience: int = 16
    most_starts: int = 160
    starts_per_duration: int = 6
    most_rounds: int = 60
    most_waves: int = 100
    unexplored_share: float = 0.5
    boxes_per_point: int = 8


KETS = KetSettings()
SCAN = ScanSettings()
SEARCH = SearchSettings()
FRONT = FrontSettings()
COARSE_MODEL = CoarseModelSettings()
