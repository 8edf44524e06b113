"""What a caller may add to one of our Pyomo models: how it is told from ours, put to HiGHS and checked."""
