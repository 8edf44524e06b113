"""HiGHS's options: which exist, and which values each takes."""

import math
import re
from functools import cache
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import highspy

from ...data.errors import DataError, Problem, nearest, quote

_TRUTH = {"true": True, "on": True, "yes": True, "1": True, "false": False, "off": False, "no": False, "0": False}
_NOT_TRIED = ("output_flag", "log_file")
"""The options that are not tried, since that would start a log or create its file."""
_LARGEST_INTEGER = 2**31 - 1


def quiet_solver() -> Any:
    """A new HiGHS solver that prints nothing."""
    solver: Any = highspy.Highs()  # type: ignore[no-untyped-call,unused-ignore]
    solver.setOptionValue("output_flag", False)
    return solver


@cache
def option_names() -> frozenset[str]:
    """The names of HiGHS's options, from its options file, which is the only list of them."""
    with TemporaryDirectory() as folder:
        path = Path(folder, "options.txt")
        quiet_solver().writeOptions(str(path))
        return frozenset(re.findall(r"(?m)^(\w+) =", path.read_text()))


def is_option(name: str) -> bool:
    status, _ = quiet_solver().getOptionType(name)
    return bool(status == highspy.HighsStatus.kOk)


def checked_option(name: str, value: Any) -> Any:
    """The value in the option's type. HiGHS itself lets a bad name or value pass in silence."""
    solver = quiet_solver()
    status, kind = solver.getOptionType(str(name))
    if status != highspy.HighsStatus.kOk:
        close = nearest(str(name), sorted(option_names()))
        remedy = f"Did you mean {quote(close)}?" if close else "See the list of options in HiGHS's manual."
        raise DataError(Problem("is not a HiGHS option", remedy, value=str(name)))
    text = str(value).strip()
    if isinstance(value, bool):
        text = "on" if value else "off"
    typed = _parsed(text, kind.name)
    if typed is not None and (name in _NOT_TRIED or solver.setOptionValue(name, typed) == highspy.HighsStatus.kOk):
        return typed
    _, default = quiet_solver().getOptionValue(name)
    remedy = f"Its default is {default!r}; HiGHS's manual gives its range."
    raise DataError(Problem(f"is not a value that HiGHS takes for {name}", remedy, value=text))


def _parsed(text: str, kind: str) -> bool | int | float | str | None:
    """The text as a value of this type of option, or None if it is none."""
    if kind == "kBool":
        return _TRUTH.get(text.lower())
    if kind not in ("kInt", "kDouble"):
        return text
    try:
        number = int(text) if kind == "kInt" else float(text)
    except ValueError:
        return None
    if kind == "kInt" and abs(number) > _LARGEST_INTEGER:
        return None
    return None if math.isnan(number) else number
