"""The tuning of the fleet search. None of it changes what a bound proves.

Prices are for passing a row by its largest entry, on a scale where the dearest job costs about 1.
"""

from dataclasses import dataclass


@dataclass(frozen=True)
class MasterParams:
    """The master problem and its column generation."""

    first_ceiling: float = 0.02
    """A row's price cannot rise above its ceiling, which starts here."""
    ceiling_rise: float = 4.0
    """The ceiling's factor in each round in which the row is still passed."""
    last_ceiling: float = 1e6
    suspect_price: float = 5.0
    """Once a row is passed at this price, it is worth asking whether any plan can keep it."""
    breach_price: float = 1e4
    """For a whole plan that passes a row which must hold."""
    most_rounds: int = 400
    adapting_rounds: int = 4
    """For a few groups, in the capacity that the others leave."""
    few_groups: int = 50
    """A larger fleet loses less when its mixture is made whole, and single rows hardly move its bound."""
    new_rows_share: float = 0.1
    """In a larger fleet, the prices count as settled once no more than this share of the rows are new."""
    most_rows_for_simplex: int = 800
    """The interior-point method is faster for a larger program."""
    fewest_smoothed: int = 100
    """Groups, from which the smoothed master is tried first."""
    smoothed_steps: int = 150
    """Of L-BFGS, in one round."""
    smoothed_noise: float = 0.05
    """Of a row's size, by which the smoothed master may pass it."""
    smoothed_share: float = 0.4
    """Of the slack that the bound is allowed, for the smoothing to use up."""


@dataclass(frozen=True)
class GroupParams:
    """Trains and visits."""

    most_machines: int = 8
    """A site with more is no group."""
    steps: int = 8
    adapting_steps: int = 2
    """Subgradient steps in a round of column generation, and in one for a few groups."""
    least_gain: float = 0.02
    """Column generation ends when its rounds close less than this share of its gap."""
    longer: float = 1.1
    """A subgradient step's size is multiplied by this after the bound has risen."""
    shorter: float = 0.85
    """And by this after it has not."""
    least_step: float = 0.02
    """The size stays between this and 1."""
    longest_step: float = 30.0
    """The cap on a step's length, which is its size times the gap, over the squared slope."""
    momentum: float = 0.5
    """The share of the last step's slope that carries over into the next."""
    first_width: float = 10.0
    """A step also moves the shares of nearby periods. This is the width of that blur at first, in periods."""
    halving_steps: int = 10
    """After so many steps the blur is half as wide."""
    last_width: float = 0.7
    """It never gets narrower than this."""
    together: int = 2
    """Starts that are no more periods apart are one joint stop."""
    shift: float = 0.15
    """How far a sketch moves a joint stop, on average, as a share of the time between two."""
    drop: float = 0.25
    """The chance that it drops the stop instead."""
    detour: float = 0.05
    """By what share of one group's value a plan may be worse than the best, and still be sketched from."""
    detour_turns: int = 20
    detour_every: int = 120
    """So many sketches may make a detour, after so many have failed."""
    limited_failures: int = 30
    patient_failures: int = 500
    """Sketches in a row that may fail. Where the work is not limited, that is for each timeline of the largest
    group.
    """
    most_for_labels: int = 4
    """Machines, for planning them together by labels."""
    most_label_work: int = 30_000_000
    """The sum over them of their periods squared times their states. It allows four machines with 60 periods."""
    most_lowest_labels: int = 50_000
    label_widths: tuple[int, ...] = (2_000, 10_000, 2_000_000)
    """The labels kept in each try."""
    limited_labels: int = 3_000_000
    patient_labels: int = 240_000_000
    """In all the turns of one try, where the work is limited and where it is not. Each takes 5 bytes."""


@dataclass(frozen=True)
class RepairParams:
    """Mending a plan that passes some rows."""

    first_price: float = 0.003
    large_price: float = 0.02
    """Of a breach, when the mending begins: in a small fleet, and in a large one, where each sweep takes long."""
    rise: float = 2.5
    rise_elsewhere: float = 1.2
    """Its factor in each sweep, on the rows that are still passed and on the others."""
    price_for_trains: float = 0.1
    """From this price of a breach, the machines that share a stop leave it together."""
    most_sweeps: int = 60
    hurried_price: float = 0.3
    hurried_turns: int = 10
    """For the very first plan: a higher price, and only so many turns for each timeline. A node gets as many."""
    fallback_price: float = 3.0
    fewest_for_fallback: int = 500
    """With so many timelines, the very first plan is made in fewer sweeps still, and is dearer."""


@dataclass(frozen=True)
class SearchParams:
    """The steps of the search."""

    tiny: int = 300
    """The sum over the timelines of their periods squared. So small a model goes to HiGHS at once."""
    most_periods_for_first_bound: int = 500
    """With more, a full round is too slow to come before column generation."""
    first_gap: float = 0.003
    """A closer gap is aimed at only once there is a plan from prices as good as this one needs."""
    bound_share_small: float = 1 / 8
    bound_share_large: float = 1 / 3
    bound_share_trains: float = 1 / 2
    """Of the gap, for the bound of each kind of fleet. The rest is left for making the mixture whole."""
    fewest_freed: int = 7
    most_freed: int = 14
    """Groups that are planned again together. Each two failures in a row free one more."""
    least_ceiling: float = 3.0
    """For them, passing a row must no longer be a cheap way out."""
    most_failures: int = 16
    limited_rebuilds: int = 40
    most_nodes: int = 200
    limited_work: int = 300 * 156**2
    """Where the work is limited: the nodes, times the sum over the timelines of their periods squared, 156 at least."""
    node_slack: float = 0.25
    """Of the gap, for a node's bound."""
    branch_ceiling: float = 0.3
    """The first ceiling of a row that splits a node."""
    date_stake: float = 0.02
    """What moving a job by one period is guessed to cost, as a share of its price."""
    mend_every: int = 3
    """Nodes."""
    arc_rounds: tuple[int, ...] = (4_000, 20_000, 100_000, 500_000)
    """The stretches in each flow model that is tried for the proof."""
    fewest_arcs_each: int = 100
    arc_nodes: int = 300
    """HiGHS's nodes for each of those models but the last."""
    seconds_per_arc: float = 1e-4
    """To build such a model, which cannot be interrupted."""
    most_arcs_always_proved: int = 50_000
    """A caller's model with no more is solved to the gap, even if none was asked for."""


MASTER, GROUPS, REPAIR, SEARCH = MasterParams(), GroupParams(), RepairParams(), SearchParams()
