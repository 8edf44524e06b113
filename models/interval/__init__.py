"""Cost and downtime as functions of one interval."""
