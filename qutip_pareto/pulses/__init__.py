"""A pulse on its own: its samples, its files and its plots."""

from .pulse import Pulse

__all__ = ["Pulse"]
