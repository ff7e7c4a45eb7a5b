"""Measurement bases, shots, and what can be estimated from them."""

from .entropy import max_entropy_state
from .gradient import sampled_gradient
from .likelihood import StateEstimate, estimate_state
from .mubs import mub_bases, mub_observables
from .orthonormal import orthonormalize
from .plan import Estimate, MeasurementPlan
from .shots import simulate_counts

__all__ = [
    "Estimate",
    "MeasurementPlan",
    "StateEstimate",
    "estimate_state",
    "max_entropy_state",
    "mub_bases",
    "mub_observables",
    "orthonormalize",
    "sampled_gradient",
    "simulate_counts",
]
