"""The search that places fixed jobs: the objectives `cost`, `reserve` and `smooth`."""
