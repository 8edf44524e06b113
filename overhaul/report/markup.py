"""The templates that turn blocks into HTML. They escape every text, so that a user's names stay text."""

import base64
from collections.abc import Sequence
from functools import cache
from typing import Any

from jinja2 import Environment, PackageLoader, StrictUndefined

from overhaul.report.views.blocks import printable

_LONGEST_WORD = 14
"""A table may break a longer word, so that one long name does not push a column off the page."""
_PHONE_WIDTH = 45
"""In letters."""
_BOLD = 1.15
"""The width of a header's letter."""


def filled(template: str, **content: Any) -> str:
    return _environment().get_template(template).render(**content)


def image_address(content: bytes, media_type: str = "svg+xml") -> str:
    """An address that holds the picture itself."""
    return f"data:image/{media_type};base64,{base64.b64encode(content).decode()}"


def _longest_word(text: str) -> int:
    return max(map(len, text.split()), default=0)


def _wrapping(cell: str) -> str:
    """The style that keeps a short cell on one line, or lets a long word break."""
    if len(cell) <= _LONGEST_WORD:
        return "" if " " in cell else " w"
    return " breakable" if _longest_word(cell) > _LONGEST_WORD else ""


def _is_wide(headers: Sequence[str], rows: Sequence[Sequence[str]]) -> bool:
    """Whether a table is too wide for a phone, even with one word to a line."""
    width = 0.0
    for header, *cells in zip(headers, *rows, strict=True):
        longest = min(max(map(_longest_word, set(cells)), default=0), _LONGEST_WORD)
        width += max(longest, _BOLD * _longest_word(header)) + 1
    return width > _PHONE_WIDTH


@cache
def _environment() -> Environment:
    environment = Environment(
        loader=PackageLoader("overhaul.report"),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
        finalize=lambda value: printable(value) if type(value) is str else value,
    )
    environment.tests["a"] = lambda part, kind: type(part).__name__ == kind
    environment.filters["share"] = lambda value: f"{value:.2%}"
    environment.filters["wrapping"] = _wrapping
    environment.globals["is_wide"] = _is_wide
    return environment
