"""The single intervals."""

from collections.abc import Iterator, Sequence

from overhaul.report.views.blocks import NOTHING, Block, Heading, Listing, Sentence, counted, figure, percent, qualified
from overhaul.results.advice import chance_in_words
from overhaul.results.interval import CautiousInterval, IntervalConfidence, IntervalPlan, IntervalResult

_DOUBTS: dict[str | None, str] = {
    "misfit": "law does not fit",
    "extrapolated": "beyond the records",
    "early-failures": "early failures",
    "not-renewed": "not renewed",
    "found-at-revisions": "found at revisions",
    "bad-actor": "one bad machine",
}
_MOST_REMARKS = 12
_MOST_SEARCHED = 5000
"""The rows that a view looks at. A larger table is read from the files, not from the screen."""


def decision(result: IntervalResult) -> Sentence:
    """What to do, in one sentence. A saving counts only where it is shown."""
    plans = list(result.results[:_MOST_SEARCHED])
    if len(plans) == 1 and plans[0].confidence:
        return Sentence(f"{plans[0].component}: {_decided(plans[0], plans[0].confidence, result)}", strong=True)
    paying = sum(_pays(plan) for plan in plans)
    text = f"Preventive work pays in {paying:,} of {counted(len(plans), 'case')} of component and policy."
    if not result.fitted and not result.fitted_wear:
        text += " This rests on the laws that you gave, not on records."
    return Sentence(text, strong=True)


def in_short(result: IntervalResult) -> Iterator[Block]:
    """The decision, and the interval of the first few cases."""
    name = qualified(result.results, "component")

    def worded(plan: IntervalPlan) -> list[str]:
        interval = _interval(plan)
        sure = plan.confidence
        if sure and sure.verdict != "shown":
            interval = figure(sure.cautious.interval) if sure.cautious else "keep today's practice"
        elif plan.policy == "markov" and plan.interval:
            interval += " on average"
        return [name(plan), plan.policy, interval]

    yield decision(result)
    headers = ["Component", "Policy", f"Advised interval ({result.time_unit})"]
    yield Listing(headers, result.results[:_MOST_REMARKS], worded, text_columns=2)
    if (more := len(result.results) - _MOST_REMARKS) > 0:
        yield Sentence(f"The appendix and the table intervals.csv have {counted(more, 'more case')}.")


def _pays(plan: IntervalPlan) -> bool:
    if plan.confidence:
        return plan.confidence.verdict == "shown" or plan.confidence.cautious is not None
    return plan.outcome != "run-to-failure"


def _decided(plan: IntervalPlan, sure: IntervalConfidence, result: IntervalResult) -> str:
    unit = result.time_unit
    if sure.verdict == "shown":
        return f"use an interval of {figure(plan.interval)} {unit}. The evidence shows a saving."
    if sure.cautious:
        return f"use the cautious interval of {figure(sure.cautious.interval)} {unit}. The evidence shows a saving."
    if sure.doubt == "misfit":
        return "keep today's practice. The fitted law does not follow the records, so it shows no saving."
    if sure.doubt == "extrapolated":
        return "keep today's practice. The answer below rests on ages that the records do not reach."
    if sure.doubt:
        return f"keep today's practice. The records do not suit the model: see the caveat {sure.doubt}."
    if sure.against:
        return f"keep to the limit of {figure(sure.against)} {unit}. A shorter interval is not yet shown to save."
    return "keep today's practice. Preventive work is not yet shown to save anything."


def _advice(result: IntervalResult, plans: Sequence[IntervalPlan]) -> Iterator[Block]:
    name = qualified(result.results, "component")

    def worded(plan: IntervalPlan) -> list[str]:
        sure = plan.confidence
        assert sure is not None
        advised: IntervalConfidence | CautiousInterval = sure
        advice = "no saving shown"
        if sure.verdict == "shown":
            advice = figure(plan.interval)
        elif sure.cautious:
            advised = sure.cautious
            advice = f"{figure(sure.cautious.interval)} (cautious)"
        elif sure.doubt or plan.outcome == "run-to-failure":
            return [name(plan), plan.policy, _DOUBTS.get(sure.doubt, advice), NOTHING, NOTHING, NOTHING]
        unit = result.currency if plan.availability is None else result.time_unit
        saving = "no limit" if advised.expected_saving is None else f"{figure(advised.expected_saving, 3)} {unit}"
        spread = _range(advised.saving_low, advised.saving_high)
        return [name(plan), plan.policy, advice, saving.strip(), spread, chance_in_words(advised.chance)]

    yield decision(result)
    yield Sentence(
        "Savings are for one part in a year of running, against running to failure (or to max_interval). "
        "A saving is shown when its chance is at least 95%."
    )
    yield Listing(["Component", "Policy", "Advice", "Saves", "5% to 95%", "Chance"], plans, worded, text_columns=2)
    yield Heading("If the laws and costs were exactly right")


def view(result: IntervalResult) -> Iterator[Block]:
    name = qualified(result.results, "component")
    first = list(result.results[:_MOST_SEARCHED])
    if uncertain := [plan for plan in first if plan.confidence]:
        yield from _advice(result, uncertain)
    yield Sentence(f"Intervals are in {result.time_unit}. Gain is against running to failure.")
    yield Listing(
        ["Component", "Policy", "Interval", "Gives", "Gain", "Within 1%", "Within 5%"],
        result.results,
        lambda plan: [
            name(plan),
            plan.policy,
            _interval(plan),
            _measured(plan, plan.specific_cost or plan.availability or plan.cost_rate, result),
            percent(plan.gain) if plan.run_to_failure is not None else NOTHING,
            _range(plan.within_1_low, plan.within_1_high),
            _range(plan.within_5_low, plan.within_5_high),
        ],
        text_columns=2,
        optional=["Within 5%"],
    )
    if any(plan.specific_cost is not None for plan in first):
        yield Sentence("The cost index is the cost, counted in failures, while mean wear goes from limit to limit.")
    if (at := result.settings["at"]) is not None:
        yield Listing(
            ["Component", "Policy", f"At {figure(at)} {result.time_unit}", "Worse than the best by"],
            result.results,
            lambda plan: [name(plan), plan.policy, _measured(plan, plan.at_value, result), percent(plan.at_excess, 2)],
            text_columns=2,
        )
    remarks = [plan for plan in first if plan.policy in ("markov", "inspection")]
    for plan in remarks[:_MOST_REMARKS]:
        yield Sentence(f"{name(plan)}: {_markov(plan) if plan.policy == 'markov' else _inspection(plan)}")


def _interval(plan: IntervalPlan) -> str:
    if plan.outcome == "run-to-failure":
        return "run to failure"
    return figure(plan.interval) + (" (at limit)" if plan.outcome == "at-limit" else "")


def _measured(plan: IntervalPlan, value: float | None, result: IntervalResult) -> str:
    if plan.specific_cost is not None:
        return f"cost index {figure(value)}"
    if plan.availability is not None:
        return f"{percent(value, 3)} up"
    return f"{figure(value)} per {result.time_unit[:-1]}"


def _range(low: float | None, high: float | None) -> str:
    if low is None:
        return NOTHING
    return f"from {figure(low, 3)}" if high is None else f"{figure(low, 3)} to {figure(high, 3)}"


def _markov(plan: IntervalPlan) -> str:
    text = (
        f"under markov it runs {percent(plan.running_probability, 3)} of the time, is in repair "
        f"{percent(plan.curative_probability, 3)} and in preventive work {percent(plan.preventive_probability, 3)}. "
    )
    if plan.outcome == "run-to-failure":
        text += (
            "A random call pays only if preventive over repair time "
            f"({figure(plan.time_ratio, 3)}) is under {figure(plan.time_ratio_limit, 3)}. "
        )
    if plan.fixed_interval is None:
        return text + "No fixed interval pays either."
    return text + (
        f"A fixed interval of {figure(plan.fixed_interval)}, "
        f"which can be booked, gives {percent(plan.fixed_availability, 3)}."
    )


def _inspection(plan: IntervalPlan) -> str:
    text = (
        f"under inspection {percent(plan.unplanned_probability)} of its repairs are unplanned and "
        f"{percent(plan.planned_probability)} planned, after a mean life of {figure(plan.mean_life)}."
    )
    if plan.local_minima:
        others = ", ".join(f"{figure(other.interval)} ({figure(other.specific_cost)})" for other in plan.local_minima)
        text += f" Other local minima: {others}."
    if plan.own_rate_interval is None:
        return text
    return text + (
        " Those figures draw the wear afresh at each inspection. If each part wears at its own rate, "
        f"{percent(plan.own_rate_unplanned_at_interval)} are unplanned at that interval. The best interval is then "
        f"{figure(plan.own_rate_interval)}, with {percent(plan.own_rate_unplanned_probability)} unplanned, a mean life "
        f"of {figure(plan.own_rate_mean_life)} and a cost index of {figure(plan.own_rate_specific_cost)}."
    )
