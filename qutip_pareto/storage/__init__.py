"""Files: the format of saved results, tables for other programs, and released pickles."""
