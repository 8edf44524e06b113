"""The tuning of the fleet search. None of it changes what a bound proves.

Prices are for passing a row by its largest entry, on a scale where the dearest job costs about 1.
"""

from dataclasses import dataclass


@dataclass(frozen=True)
class MasterParams:
    """The master problem and its column generation."""

    first_ceiling: float = 0.02
    """A row's price cannot rise above its ceiling, which starts here and doubles while the row is passed."""
    last_ceiling: float = 1e6
    suspect_price: float = 5.0
    """Once a row is passed at this price, it is worth asking whether any plan can keep it."""
    breach_price: float = 1e4
    """For a whole plan that passes a row which must hold."""
    smoothing: float = 0.5
    """How far the prices that are tried lie back towards the best so far."""
    most_rounds: int = 400
    few_groups: int = 50
    """A larger fleet loses less when its mixture is made whole, and single rows hardly move its bound."""
    new_rows_share: float = 0.1
    """In a larger fleet, the prices count as settled once no more than this share of the rows are new."""
    most_rows_for_simplex: int = 800
    """The interior-point method is faster for a larger program."""
    smoothed_steps: int = 150
    smoothed_noise: float = 0.05
    smoothed_share: float = 0.4
    ceiling_rise: float = 2.0
    focus: bool = True
    adapting_rounds: int = 4


@dataclass(frozen=True)
class GroupParams:
    """The pricing of trains and visits."""

    most_machines: int = 8
    steps: int = 8
    adapting_steps: int = 2
    answer_every: int = 3
    first_step: float = 1.0
    least_step: float = 0.02
    longer: float = 1.1
    shorter: float = 0.85
    momentum: float = 0.5
    blur: float = 10
    fade: float = 10
    least_blur: float = 0.7
    reproject: bool = True
    cap: float = 30
    shake: int = 2
    again: int = 2
    together: int = 2
    shift: float = 0.15
    drop: float = 0.25
    ties: float = 1e-9
    bound_share: float = 0.5
    least_gain: float = 0.02


@dataclass(frozen=True)
class RepairParams:
    """The dive and the repair."""

    share_fixed: float = 0.25
    """Of the undecided groups, in each step of the dive."""
    likely: float = 0.6
    shares: tuple[float, float] = (0.08, 0.4)
    most_left_free: int = 100
    """Groups whose column is already whole, and who may yet change it to make room. The others are fixed at once."""
    least_ceiling: float = 3.0
    """In a dive, passing a row must no longer be a cheap way out."""
    first_price: float = 0.003
    """Of a breach, when a repair begins."""
    rise: float = 2.5
    """Its factor in each sweep, on the rows that are still passed."""
    rise_elsewhere: float = 1.2
    most_sweeps: int = 60
    hurried_price: float = 0.3
    hurried_turns: int = 6
    guided: bool = True
    polish: bool = True


@dataclass(frozen=True)
class SearchParams:
    """The steps after the first dive."""

    first_gap: float = 0.003
    """A closer gap is aimed at only once there is a plan from prices as good as this one needs."""
    bound_share_small: float = 1 / 8
    bound_share_large: float = 1 / 3
    """Of the gap, for the bound of a small and of a large fleet. The rest is left for making the mixture whole."""
    fewest_freed: int = 7
    most_freed: int = 14
    """Groups that are planned again together. Each two failures in a row free one more."""
    most_failures: int = 16
    most_rebuilds: int = 40
    """Where the work is limited."""
    most_combined: int = 600
    """Columns for HiGHS to choose from, beyond one for each group."""
    arc_rounds: tuple[int, ...] = (4_000, 20_000, 100_000, 500_000)
    """The stretches in each flow model that is tried for the proof."""
    fewest_arcs_each: int = 100
    arc_nodes: int = 300
    """HiGHS's nodes for each of those models but the last."""
    seconds_per_arc: float = 1e-4
    """To build such a model, which cannot be interrupted."""
    date_stake: float = 0.02
    fewest_smoothed: int = 100
    limited_nodes: int = 300
    most_nodes: int = 200
    node_slack: float = 0.25
    branch_ceiling: float = 0.3
    wide: float = 1.0
    dive_every: int = 5
    most_arcs_always_proved: int = 50_000
    weighted: bool = True
    dive: bool = True


MASTER, GROUPS, REPAIR, SEARCH = MasterParams(), GroupParams(), RepairParams(), SearchParams()
