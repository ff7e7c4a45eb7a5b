"""Ways to improve a pulse. Each takes a search state, and yields new ones."""
