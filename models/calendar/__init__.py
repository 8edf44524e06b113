"""The calendar: jobs on equal periods, under one set of rules, with one check and one price.

Days count from the calendar's first, and periods from 0. These words are used throughout:

level    as an index, it counts from 0, and the last is the general revision
stop     work that begins together on one machine: a revision, a listed job, or several of these
outage   a stop on a given day. A calendar is a list of outages.
start    a stop in a given period, as a search may choose it
row      one linear limit on the starts, and `capacity` its right side
"""
