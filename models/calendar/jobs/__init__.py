"""The calendar of fixed jobs as numbers: the starts that each job can have, and their MILP."""
