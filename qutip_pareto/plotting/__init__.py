"""Figures from arrays and labels. Importing a module of this package imports Matplotlib."""
