"""Many pulses, spread over a Pareto front."""
