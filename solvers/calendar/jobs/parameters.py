"""The tuning of the search for fixed jobs. No number here can make a calendar or a bound wrong.

Work is counted in steps and nodes, so every run without a time limit takes the same path. The clock only decides how a
time limit is shared between the stages, and whether there is still time to build the MILP.
"""

from dataclasses import dataclass


@dataclass(frozen=True)
class Effort:
    """How much each search may do before the next takes its turn."""

    large_model: int = 5000
    """Beyond so many starts, HiGHS first solves small models on the starts that the relaxation favours."""
    small_models: tuple[tuple[float, int], ...] = ((2.0, 1), (3.5, 200), (6.0, 2000))
    """For each of those models: the starts kept for each job, and the nodes allowed."""
    greedy_attempts: int = 8
    repair_steps: int = 500
    """To mend a calendar that breaks some rows."""
    reserve_rounds: tuple[tuple[int, int | None], ...] = ((1, 200), (8, None))
    """For each round: a multiple of `repair_steps` for each rise of the reserve, and then the nodes allowed."""
    annealing_steps_per_job: int = 20
    most_annealing_steps: int = 3000
    """In the first round of `smooth`. Each round doubles the steps."""
    longest_annealing: int = 16
    """In first rounds. Beyond that, fresh runs do more than longer ones."""
    smooth_rounds: int = 6
    """Without a time limit."""
    round_of_relaxation: int = 3
    first_sweep_width: int = 800
    """Each round makes the sweep four times as wide."""
    first_smooth_nodes: int = 100
    """For the MILP that takes the place of the sweeps where there are trains or visits. Each round doubles them."""
    most_jobs_to_sweep: int = 30
    most_sweep_cells: int = 2_000_000
    """States times the numbers in each, which limits a sweep's memory."""
    due_date_steps: int = 2000
    due_date_patience: int = 8
    """Steps without a gain, for each job that is not where it wishes to be."""
    due_date_share: float = 0.03
    due_date_seconds: float = 1.0
    """The lesser of these is kept back from a time limit, to move jobs nearer their due dates."""
    urgent_share: float = 1 / 3
    """Of the time left, to shorten the wait of urgent jobs once there is a calendar."""
    build_seconds_per_entry: float = 8e-6
    """Building the MILP cannot be interrupted, so it is not begun with less time left than this suggests."""


@dataclass(frozen=True)
class MoveTuning:
    """How the local search changes a calendar."""

    fewest_lifted: int = 3
    most_lifted: int = 8
    strangers: float = 0.15
    """How much less likely a job is to be lifted if it shares no row with the first."""
    repair_noise: float = 0.02
    """Enough to choose at random among starts that are equally good."""
    repair_cost_weight: float = 0.1
    """What a start of average cost counts in a repair, where a job too many in one row counts 1."""
    repair_weight_growth: float = 0.2
    """What a broken row's weight gains at each step that does not help, as a share of its first value."""
    hottest: tuple[float, float] = (0.2, 1.0)
    """The range of an annealing's first temperature, in squares of a typical capacity."""
    cooling: float = 20.0
    """Its first temperature over its last."""
    annealing_noise: float = 0.5
    """As a share of the temperature."""
    weight_factors: tuple[float, float] = (1.1, 0.998)
    """At each step of annealing: for the weight of a broken row, and for that of any other."""
    weight_range: tuple[float, float] = (0.2, 1e6)
    """As multiples of a weight's first value."""


EFFORT, MOVES = Effort(), MoveTuning()
