"""From controls to the final state and its Jacobian."""

from .bases import BSplines, Fourier
from .controllability import lie_rank
from .ensemble import Ensemble
from .gramian import Gramian, plot_conditions
from .system import ControlSystem
from .terms import fixed

__all__ = [
    "BSplines",
    "ControlSystem",
    "Ensemble",
    "Fourier",
    "Gramian",
    "fixed",
    "lie_rank",
    "plot_conditions",
]
