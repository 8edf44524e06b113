"""The calendar step, for every objective: the state of the plant, the solve, and what is said of the answer."""
