"""From controls to the final state and its Jacobian."""

from .controllability import lie_rank
from .system import ControlSystem
from .terms import fixed

__all__ = ["ControlSystem", "fixed", "lie_rank"]
