"""Exact fronts, the windows that are wanted of any front, and what all fronts offer."""
