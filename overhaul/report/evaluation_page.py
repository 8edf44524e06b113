"""The `report.html` of `evaluate`: a planner's own calendar and the best one, on one page."""

from overhaul.report.charts.evaluate import both_plans_chart
from overhaul.report.markup import filled, image_address
from overhaul.report.views import decision, evaluate
from overhaul.report.views.blocks import Heading, Points
from overhaul.results.evaluate import EvaluationResult

_MOST_ROWS = 200


def evaluation_html(result: EvaluationResult) -> str:
    details = list(evaluate.details(result))
    for title, weight in (("Risks", "risk"), ("Notes", "note")):
        if texts := [notice.message for notice in result.notices if notice.weight == weight]:
            details += [Heading(title), Points(texts)]
    return filled(
        "short_report.html",
        title=result.title or "Revision plan",
        subject=f"Your plan beside Overhaul's, on {decision.issue_date()}",
        answer=list(evaluate.verdict(result)),
        pictures=[(chart.description, image_address(chart.render("svg"))) for chart in both_plans_chart(result)],
        details=details,
        most_rows=_MOST_ROWS,
    )
