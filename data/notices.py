"""Warnings that say what kind they are, so that no program has to read their English."""

from typing import Any, Literal, TypeAlias

Weight: TypeAlias = Literal["risk", "note"]
"""A risk must be weighed before the plan is signed. A note only says how the work was done."""


class Notice(str):
    """A warning with a code and a weight. It is also its own text, as the released `warnings` are."""

    code: str
    weight: Weight

    def __new__(cls, code: str, text: object, weight: Weight = "risk") -> "Notice":
        notice = super().__new__(cls, text)
        notice.code, notice.weight = code, weight
        return notice

    def __getnewargs__(self) -> tuple[Any, ...]:
        return self.code, str(self), self.weight


INTERRUPTED = Notice("interrupted", "Interrupted: this is the best plan found until then.")
