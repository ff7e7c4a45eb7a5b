"""The states that unitaries reach from ρ, and the optima of weighted sums over them."""
