"""Names for the rows and columns of a written model, which any LP or MPS reader takes."""

import re
from collections.abc import Iterable

_LONGEST = 200
"""The LP format allows 255 characters, which leaves room for a prefix and a suffix."""

_MISREAD = re.compile(
    r"""
      $ | \d | e(\d|$) | inf | nan                      # nothing, or the start of a number
    | (min|max)(imi[sz]e|imum)?$ | (subject|such|to|that|st|end|free|bounds?)$
    | (bin|binary|binaries|gen|generals?|int|integers?|semis?|sos[12]?)$
    | (name|obj|objsense|objname|rows|columns|marker|rhs|ranges?|sets|endata)$
    | (qsection|qmatrix|quadobj|qcmatrix|csection|delayedrows|modelcuts|usercuts|indicators)$
    | (gencons|pwlobj|pwlnam|pwlcon)$
    """,
    re.IGNORECASE | re.VERBOSE,
)
"""What a reader would take for a number or a keyword."""


def with_full_keywords(lp_text: str) -> str:
    """CBC takes HiGHS's short keywords for variables, and then solves the model without its integers."""
    lp_text = re.sub(r"(?m)^(bin|gen|semi)\n(?! )", "", lp_text)  # sections without a variable
    return lp_text.replace("\nbin\n", "\nbinaries\n").replace("\ngen\n", "\ngenerals\n")


def file_names(names: Iterable[str]) -> list[str]:
    """Each name in ASCII letters, digits and underscores, and different from all the others."""
    written: list[str] = []
    taken: set[str] = set()
    for index, original in enumerate(names):
        name = re.sub(r"[^A-Za-z0-9]+", "_", original).strip("_")[:_LONGEST]
        if _MISREAD.match(name):
            name = f"x_{name}"
        if name in taken:  # as "P-1" and "P 1" would be
            name = f"{name}__{index}"
        taken.add(name)
        written.append(name)
    return written
