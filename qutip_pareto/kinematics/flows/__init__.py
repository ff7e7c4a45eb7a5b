"""Gradient flows and geodesics on U(N), and the critical points at which flows end."""
