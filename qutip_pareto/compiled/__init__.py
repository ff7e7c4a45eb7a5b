"""Loops that Numba compiles. Each has a counterpart in NumPy, for where they cannot load."""
