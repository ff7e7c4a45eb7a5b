"""From the parameters of a search to a pulse."""
