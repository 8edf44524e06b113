"""Results as they are stored: their JSON Schema, and opening one again."""

import json
import os
from collections.abc import Mapping
from functools import cache
from pathlib import Path
from typing import Annotated, Any

from pydantic import Field, TypeAdapter, ValidationError

from overhaul.data.errors import DataError, Problem
from overhaul.results.base import Refusal, Result
from overhaul.results.calendar import CalendarResult
from overhaul.results.compare import CompareResult
from overhaul.results.cycle import CycleResult
from overhaul.results.evaluate import EvaluationResult
from overhaul.results.fit import FitResult
from overhaul.results.interval import IntervalResult
from overhaul.results.plan import CheckResult, PlanResult
from overhaul.results.risk import RiskResult
from overhaul.results.scenarios import ScenariosResult
from overhaul.results.spares import SparesResult
from overhaul.version import SCHEMA_VERSION

_AnyResult = (
    CycleResult
    | IntervalResult
    | FitResult
    | CalendarResult
    | SparesResult
    | RiskResult
    | CompareResult
    | PlanResult
    | CheckResult
    | EvaluationResult
    | ScenariosResult
)


@cache
def _adapter() -> TypeAdapter[Any]:
    return TypeAdapter(Annotated[_AnyResult, Field(discriminator="kind")])


def result_schema() -> dict[str, Any]:
    """Give the JSON Schema that every result's `to_dict()` follows.

    Returns:
        The schema, as a dict.
    """
    schema = TypeAdapter[Any](Annotated[_AnyResult | Refusal, Field(discriminator="kind")]).json_schema()
    for name in ("build_seconds", "solve_seconds"):
        del schema["$defs"]["SolverWork"]["properties"][name]
    for record in schema["$defs"].values():
        # Every key is always there; the defaults are only the constructors'.
        record["required"] = list(record["properties"])
        for field in record["properties"].values():
            field.pop("title", None)
            field.pop("default", None)
    del schema["discriminator"]
    title = f"Overhaul results, format version {SCHEMA_VERSION}"
    return {"$schema": "https://json-schema.org/draft/2020-12/schema", "title": title, **schema}


def load_result(source: str | os.PathLike[str] | Mapping[str, Any]) -> Result:
    """Open a stored result, of this release or an earlier one.

    Args:
        source: A file that `--json` or `--out` wrote, or what `to_dict()` gave.

    Returns:
        The result, in the class that it was made in.

    Raises:
        DataError: If it cannot be read, is not a result, or has a later format.
    """
    file = None if isinstance(source, Mapping) else os.fspath(source)
    remedy = "Give a file that --json or --out wrote."
    try:
        content = source if file is None else json.loads(Path(file).read_bytes())
    except (OSError, ValueError) as error:
        raise DataError(Problem(f"this cannot be read as JSON ({error})", remedy, file)) from None
    version = content.get("schema_version") if isinstance(content, Mapping) else None
    if not isinstance(version, int):
        raise DataError(Problem("this is not a result of Overhaul's", remedy, file))
    if version > SCHEMA_VERSION:
        raise DataError(Problem(f"this result has format version {version}", "Open it with a later release.", file))
    try:
        result: Result = _adapter().validate_python(content)
    except ValidationError as error:
        faults = ((".".join(map(str, fault["loc"])), fault["msg"]) for fault in error.errors()[:20])
        raise DataError(*(Problem(f"{place}: {text}", remedy, file) for place, text in faults)) from None
    return result
