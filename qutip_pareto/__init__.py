"""Certified Pareto fronts of quantum control pulses, for QuTiP.

The public names are those in ``__all__``. Everything else may change.
"""

from . import models
from ._version import __version__
from .dynamics import ControlSystem, fixed
from .kinematics import KinematicFront, kinematic_front
from .measurement import (
    Estimate,
    MeasurementPlan,
    StateEstimate,
    estimate_state,
    max_entropy_state,
    mub_bases,
    mub_observables,
    orthonormalize,
    simulate_counts,
)
from .objectives import Maximize, Minimize, ParetoObjective, Target, TargetState
from .solver import MOTCResult, MOTCSolver, ParetoFront, motcsolve, paretosolve

__all__ = [
    "ControlSystem",
    "Estimate",
    "KinematicFront",
    "MOTCResult",
    "MOTCSolver",
    "Maximize",
    "MeasurementPlan",
    "Minimize",
    "ParetoFront",
    "ParetoObjective",
    "StateEstimate",
    "Target",
    "TargetState",
    "__version__",
    "estimate_state",
    "fixed",
    "kinematic_front",
    "max_entropy_state",
    "models",
    "motcsolve",
    "mub_bases",
    "mub_observables",
    "orthonormalize",
    "paretosolve",
    "simulate_counts",
]
