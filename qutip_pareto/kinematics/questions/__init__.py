"""Whether values can be had, where a point stands, and which propagator is nearest."""
