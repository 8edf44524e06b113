"""Which of a result's warnings only say how the work was done. Any other counts as a risk, so that none is hidden."""

from overhaul.data.notices import Notice


def is_note(warning: str) -> bool:
    return isinstance(warning, Notice) and warning.weight == "note"
