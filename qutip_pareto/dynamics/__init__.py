"""From controls to the final state and its Jacobian."""

from ..core.ties import control, tied
from .controllability import lie_rank
from .controls.bases import BSplines, Fourier
from .controls.bounds import Box, Modulus, Slew
from .controls.shape import Shape
from .controls.shaper import Shaper
from .controls.transfer import TransferFunction
from .ensemble import Ensemble
from .gramian import Gramian, plot_conditions
from .statics import static
from .system import ControlSystem
from .terms import fixed

__all__ = [
    "BSplines",
    "Box",
    "ControlSystem",
    "Ensemble",
    "Fourier",
    "Gramian",
    "Modulus",
    "Shape",
    "Shaper",
    "Slew",
    "TransferFunction",
    "control",
    "fixed",
    "lie_rank",
    "plot_conditions",
    "static",
    "tied",
]
