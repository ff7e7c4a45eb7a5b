"""From controls to the final state and its Jacobian."""

from .controllability import lie_rank
from .controls.bases import BSplines, Fourier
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
