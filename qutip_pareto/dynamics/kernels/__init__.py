"""From slot coefficients to an evolution and its derivatives."""
