"""Observables that commute: their polytope, and weights that lead to its corners."""
