"""Gives each listed revision exactly one place in a unit's schedule.

A shortest path cannot count, so it may use a listed revision twice, or an ordinary one in its place. The rows that ask
for each job once would sort that out in the end, but it is much quicker to relabel the path's revisions at once.
"""

import numpy as np
from scipy.optimize import linear_sum_assignment

from ....models.calendar.fleet.network import Network, Schedule


def booked_once(network: Network, schedule: Schedule) -> Schedule:
    """The same revisions on the same dates. Listed ones that find no place among them are left out."""
    if not network.problem.jobs or not network.timelines[schedule.timeline].revises:
        return schedule
    stops, jobs = network.timelines[schedule.timeline].stops, network.problem.jobs
    own_jobs = (network.stops[stop].jobs for stop in stops)
    booked = {own[0]: stop for stop, own in zip(stops, own_jobs, strict=True) if len(own) == 1 and jobs[own[0]].level}
    made = [job for start in schedule.starts for job in network.stop_of(start).jobs if job in booked]
    if sorted(made) == sorted(booked):
        return schedule

    # A stop that is shared with other work stays as it is, and so does the listed revision in it.
    shared = [start for start in schedule.starts if any(job not in booked for job in network.stop_of(start).jobs)]
    placed = {job for start in shared for job in network.stop_of(start).jobs}
    candidates = np.array([stop for job, stop in booked.items() if job not in placed], dtype=np.intp)
    free = np.array([start for start in schedule.starts if start not in shared], dtype=np.intp)
    periods, levels = free % network.periods, network.levels[free // network.periods]
    chosen = stops.start + levels  # a timeline's first stops are its ordinary revisions, by level
    fits = network.levels[candidates, None] == levels
    costs = np.where(fits, network.start_costs[candidates[:, None], periods], np.inf)
    no_place = 1 + 2 * np.abs(costs[np.isfinite(costs)]).sum()  # dearer than any choice of places
    for row, column in zip(*linear_sum_assignment(np.minimum(costs, no_place)), strict=True):
        if np.isfinite(costs[row, column]):
            chosen[column] = candidates[row]
    if np.isinf(network.start_costs[chosen, periods]).any():
        return schedule
    return network.schedule(schedule.timeline, [*shared, *(chosen * network.periods + periods).tolist()])
