"""The default of each choice that both the library and the command offer."""

LAW = "best"
CONFIDENCE = 0.95
STAGES = 1
SPARES_METHOD = "renewal"
SERVICE_LEVEL = 0.95
COMPARED_PROBLEM = "cycle"
REPEAT = 1
SOLVER = "highs"
SEED = 0
CYCLE_METHOD = "milp"
FORMULATION = "vertex"
BREAKPOINTS = 64
PRUNING = "auto"
