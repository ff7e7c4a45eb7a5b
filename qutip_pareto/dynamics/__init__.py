"""From controls to the final state and its Jacobian."""

from .system import ControlSystem
from .terms import fixed

__all__ = ["ControlSystem", "fixed"]
