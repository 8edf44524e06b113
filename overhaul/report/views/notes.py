"""Which of a result's warnings only say how the work was done. Any other counts as a risk, so that none is hidden."""

import re

from overhaul.data.notices import Notice

_NOTES = re.compile(
    r"The failure law of .* was fitted to "
    r"|Laws were also fitted for "
    r"|Wear lines fitted to the measurements"
    r"|Fitted to the records"
    r"|The calendar begins on "
    r"|The history shows that these listed jobs are done"
    r"|For .*, an optimum gains under "
)


def is_note(warning: str) -> bool:
    return (isinstance(warning, Notice) and warning.weight == "note") or bool(_NOTES.match(warning))
