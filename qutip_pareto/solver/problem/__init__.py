"""The problem as it stands for a whole solve, and what it means to have solved it."""
