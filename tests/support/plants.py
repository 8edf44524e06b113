"""Plants without failure laws, in hours, that follow today's intervals."""

from support.calendars import START, day


def compressors(*ages, limits=(), years=1, costs=(40_000, 600_000), units=(), **settings):
    """Inspected every 8,000 hours (at most 9,000) and overhauled every 32,000 (33,000). They run 19.2 hours a day.

    `ages` gives each one's hours since its overhaul and since its inspection, and `units` more columns for each.
    """
    names = [f"K{number}" for number in range(len(ages))]
    columns = ("level", "cost", "downtime", "current_interval", "max_interval")
    levels = [(1, costs[0], 120, 8000, 9000), ("general", costs[1], 672, 32_000, 33_000)]
    more = [*units, *[{}] * (len(ages) - len(units))]
    return {
        "settings": {"start": START, "end": day(364 * years - 1), "follow": "current", **settings},
        "levels": [dict(zip(columns, level, strict=True)) for level in levels],
        "units": [{"unit": name, "utilisation": 0.8, **own} for name, own in zip(names, more, strict=True)],
        "history": [
            {"unit": name, "level": level, "since": since}
            for name, own in zip(names, ages, strict=True)
            for level, since in zip(("general", 1), own, strict=False)
        ]
        or None,
        "limits": list(limits) or None,
    }


def ragged_ages(rng, size):
    generals = rng.uniform(500, 29_000, size).round()
    return [(general, min(general, round(rng.uniform(0, 6000)))) for general in generals]


def first_days(jobs):
    return [(job.start - START).days for job in jobs]


def notices(result, code):
    return [notice.message for notice in result.notices if notice.code == code]
