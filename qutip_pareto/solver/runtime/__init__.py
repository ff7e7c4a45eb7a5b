"""What a solve spends and keeps as it runs: its budget, its checkpoint and its workers."""
