"""The multi-level revision cycle: eq. 12 of Halimi, Hafaifa and Bouali (2014)."""
