"""The search with each of its heuristics switched off in turn."""

import time
import warnings
from contextlib import contextmanager
from dataclasses import replace
from unittest.mock import patch

import numpy as np

import qutip_pareto as qp
from qutip_pareto.optimize import settings as optimisers
from qutip_pareto.solver import settings as search
from tests.benchmarks import front_problems, solves
from tests.draws import FRONTS, PULSES, draw

DRAWS = 102
NAMED = [*solves.SMALL, "a sum within 0.15", "a trapped gate", "a robust transmon", "broadband"]
MULTIMODAL = search.SEARCH.multimodal
UNIMODAL = search.SEARCH.unimodal
# For each settings object, the values of its fields that switch a heuristic off.
SWITCHES = {
    (search, "SEARCH"): {
        "two regimes": {"unimodal": MULTIMODAL},
        "further starts": {"multimodal": replace(MULTIMODAL, starts=1), "persistence": 1},
        "least_evaluations": {"multimodal": replace(MULTIMODAL, least_evaluations=0)},
        "barriers": {"multimodal": replace(MULTIMODAL, barriers=(1e-3,))},
        "unanimous": {"unanimous": 100},
        "persistence": {"persistence": 1},
        "cheap": {"cheap_values": 0},
        "symmetry_breaking": {"symmetry_breaking": 0.0},
        "sizes": {"sizes": (1.0,) * 5},
        "shortest_start": {"shortest_start": 1.0},
        "tracks_first": {"tracks_first": False},
        "handover_share": {"handover_share": 1.0},
        "forecast_steps": {"forecast_steps": 400},
        "steps_on_trust": {"steps_on_trust": 10_000},
        "comparison_barrier": {"comparison_barrier": 1e-9},
        "slack_penalty": {"slack_penalty": None},
    },
    (search, "COARSE_MODEL"): {"the coarse model": {"least_seconds": np.inf}},
    (optimisers, "INTERIOR_POINT"): {
        "subspace_dimension": {"subspace_dimension": 1},
        "most_refinements": {"most_refinements": 1},
        "most_corrections": {"most_corrections": 0},
        "gentle_fall": {"low_barrier": np.inf},
        "trusts_model": {"trusts_model": False},
        "most_polishes": {"most_polishes": 0},
    },
}
FRONT_SWITCHES = {
    "extrapolates": {"extrapolates": False},
    "holds_thin": {"holds_thin": False},
    "most_rounds": {"most_rounds": 0},
    "precision": {"precision": 0.0},
    "aside": {"aside": 1e-4},
    "tie_break": {"tie_break": 0.0},
    "end_tie_break": {"end_tie_break": search.FRONT.last_tie_break},
    "jump": {"jump": np.inf},
}
FRONT_DRAWS = 12


@contextmanager
def switched(module, name, fields):
    with patch.object(module, name, replace(getattr(module, name), **fields)):
        yield


def drawn(seed):
    """As ``solves.measured``, for a problem of the campaign."""
    with warnings.catch_warnings(action="ignore"):
        _, problem, further = draw(seed, PULSES)
        start = time.process_time()
        result = qp.motcsolve(**problem, **further, options={"max_evaluations": 3000})
    cost = further.get("cost")
    if isinstance(cost, qp.Duration):
        figure = result.times[-1]
    elif cost is not None:
        figure = cost(result.controls, result.times)
    else:
        figure = -result.values @ (result.weights * result.objectives._senses)
        figure = result.gap if np.isfinite(result.gap) else figure
    exact = cost is None and result.message.startswith("Converged")
    return (
        time.process_time() - start,
        result.stats["evaluations"],
        result.success,
        figure * (not exact),
    )


def all_runs():
    named = [solves.measured(name, 0, max_evaluations=3000) for name in NAMED]
    return np.array([*named, *map(drawn, range(DRAWS))], float).T


def heuristics():
    """Against the search as it is: evaluations, time, failures, and answers 1% worse or better."""
    seconds, counts, successes, figures = all_runs()
    print(
        f"  {len(counts)} solves, {counts.sum():.0f} evaluations, {(1 - successes).sum():.0f} fail"
    )
    margins = 0.01 * np.abs(figures) + 1e-7 * (figures == 0)
    for (module, name), switches in SWITCHES.items():
        for heuristic, fields in switches.items():
            with switched(module, name, fields):
                own_seconds, own_counts, own_successes, own_figures = all_runs()
            both = (successes * own_successes) > 0
            print(
                f"  {heuristic:<22}evaluations {own_counts.sum() / counts.sum():4.2f} x  "
                f"time {own_seconds.sum() / seconds.sum():4.2f} x  "
                f"failures {(successes - own_successes).sum():+3.0f}  "
                f"worse {(both & (own_figures > figures + margins)).sum():2}  "
                f"better {(both & (own_figures < figures - margins)).sum():2}",
                flush=True,
            )


def all_fronts():
    """Those of a laboratory, and some of the campaign."""
    listed = [front_problems.rydberg(), front_problems.rydberg(log=True), front_problems.peak()]
    listed.append(front_problems.transmon_in_window())
    with warnings.catch_warnings(action="ignore"):
        draws = [draw(seed, FRONTS) for seed in range(FRONT_DRAWS)]
        listed += [own.problem | own.further for own in draws]
        return [qp.paretosolve(**own, options={"max_evaluations": 3000}) for own in listed]


def lead(front, other):
    """The share of their common hypervolume by which the first has more."""
    senses = front.objectives._senses
    gains = np.vstack([front.values, other.values]) * senses
    corner = senses * (gains.min(axis=0) - 0.1 * np.ptp(gains, axis=0))
    return front.hypervolume(corner) / (other.hypervolume(corner) or 1) - 1


def front_heuristics():
    """The same for fronts, which are worse or better by 1% of their hypervolume."""
    fronts = all_fronts()
    evaluations = sum(front.stats["evaluations"] for front in fronts)
    failures = sum(not front.success for front in fronts)
    print(f"  {len(fronts)} fronts, {evaluations} evaluations, {failures} fail")
    for heuristic, fields in FRONT_SWITCHES.items():
        with switched(search, "FRONT", fields):
            others = all_fronts()
        leads = np.array([*map(lead, others, fronts)])
        print(
            f"  {heuristic:<22}"
            f"evaluations {sum(own.stats['evaluations'] for own in others) / evaluations:4.2f} x  "
            f"failures {sum(not own.success for own in others) - failures:+3}  "
            f"worse {(leads < -0.01).sum():2}  better {(leads > 0.01).sum():2}",
            flush=True,
        )
