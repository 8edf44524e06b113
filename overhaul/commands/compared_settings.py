"""The named settings to compare. Every one is checked before anything runs."""

import tomllib
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import product
from pathlib import Path
from typing import Any

from overhaul.data.errors import DataError, Findings, Problem, nearest, quote
from overhaul.solvers.highs.runs import is_option, option_names
from overhaul.solvers.settings import ONLY_FOR_CYCLES, SolverSettings

_FLAGS: dict[str, type] = {
    "solver": str,
    "method": str,
    "formulation": str,
    "breakpoints": int,
    "pruning": str,
    "gap": float,
    "time_limit": float,
    "threads": int,
    "seed": int,
}
_DEFAULTS: dict[str, list[dict[str, Any]]] = {
    "cycle": [
        {"formulation": "vertex"},
        *({"pruning": pruning} for pruning in ("none", "bounds", "exact")),
        {"method": "exact"},
        {"presolve": "on"},
        *({"formulation": "secant", "breakpoints": count} for count in (2, 4, 8, 64)),
    ],
    "calendar": [{"gap": 1e-4}, {"gap": 1e-2}, {"presolve": "off"}, {"mip_heuristic_effort": 0.3}],
}
_HIGHS_ALGORITHMS = ("choose", "simplex", "ipm", "ipx", "hipo", "pdlp", "hipdlp", "qpasm")
"""HiGHS has an option that is also named `solver`. These values mean that option."""

Changes = Mapping[str, Any] | SolverSettings


@dataclass(frozen=True)
class Variant:
    """One of the settings to compare, with the name that it has in the ranking."""

    name: str
    settings: SolverSettings


def variants(
    problem: str,
    base: SolverSettings,
    named: Mapping[str, Changes] | Sequence[Changes] | None,
    vary: Mapping[str, Iterable[Any]] | None,
) -> list[Variant]:
    """Each named setting, crossed with every combination of the varied values."""
    if base.write_model:
        raise DataError(Problem("a comparison writes no model", "Use --write-model with cycle or calendar."))
    if not named:
        named = [{}] if vary else _DEFAULTS[problem]
    pairs = list(named.items()) if isinstance(named, Mapping) else [(_label(changes), changes) for changes in named]
    axes = {name: [values] if isinstance(values, str) else list(values) for name, values in (vary or {}).items()}
    findings = Findings()
    found = {}
    for name, values in axes.items():
        if not values:
            findings.add(Problem("has no values to vary", "Write NAME=A,B.", value=name))
    for (name, changes), combination in product(pairs, product(*axes.values())):
        varied = dict(zip(axes, combination, strict=True))
        with findings.collecting():
            start = changes if isinstance(changes, SolverSettings) else _changed(base, changes, problem)
            label = ", ".join(part for part in (str(name), _label(varied)) if part) or "default"
            found[label] = replace(_changed(start, varied, problem), write_model=None)
    findings.raise_if_any()
    return [Variant(name, settings) for name, settings in found.items()]


def read_named_settings(path: Path) -> dict[str, Any]:
    """Read a TOML file with a table for each setting."""
    try:
        content = tomllib.loads(path.read_text(encoding="utf-8-sig"))
    except (OSError, ValueError) as error:
        raise DataError(Problem(f"this cannot be read as TOML ({error})", "Check the file.", str(path))) from None
    if list(content) == ["settings"] and _holds_tables(content["settings"]):
        content = content["settings"]
    if not _holds_tables(content):
        remedy = "Write a table for each, such as [loose] with gap = 0.01 under it."
        raise DataError(Problem("this does not hold named settings", remedy, str(path)))
    return content


def _holds_tables(content: Any) -> bool:
    return isinstance(content, dict) and bool(content) and all(isinstance(inner, dict) for inner in content.values())


def parse_vary(texts: Iterable[str]) -> dict[str, list[str]]:
    """The values of each `--vary NAME=A,B`, by name."""
    axes: dict[str, list[str]] = {}
    for text in texts:
        name, _, values = text.partition("=")
        axes.setdefault(name.strip(), []).extend(value.strip() for value in values.split(",") if value.strip())
    return axes


def flattened(settings: SolverSettings, problem: str) -> dict[str, Any]:
    """The flags that apply to this problem, and the HiGHS options, in one mapping."""
    names = (name for name in _FLAGS if problem == "cycle" or name not in ONLY_FOR_CYCLES)
    return {name: getattr(settings, name) for name in names} | dict(settings.options)


def _label(changes: Changes) -> str:
    if isinstance(changes, SolverSettings):
        default = flattened(SolverSettings(), "cycle")
        changes = {name: value for name, value in flattened(changes, "cycle").items() if value != default.get(name)}
    return ", ".join(f"{name}={value}" for name, value in changes.items())


def _changed(base: SolverSettings, changes: Mapping[str, Any], problem: str) -> SolverSettings:
    """The base with these flags and HiGHS options changed. Values may be text, as from the command line."""
    flags = {}
    options = dict(base.options)
    for given, value in changes.items():
        name = str(given).lstrip("-").replace("-", "_")
        if name in ONLY_FOR_CYCLES and problem != "cycle":
            raise DataError(Problem("is a setting of cycles only", "Leave it out for calendars.", value=name))
        if name == "options" and isinstance(value, Mapping):
            options |= value
        elif name in _FLAGS and not (name == "solver" and value in _HIGHS_ALGORITHMS):
            try:
                flags[name] = _FLAGS[name](value) if isinstance(value, str) else value
            except ValueError:
                flags[name] = value  # refused below, with what is wanted
        elif is_option(name):
            options[name] = value
        else:
            close = nearest(name, [*_FLAGS, *sorted(option_names())])
            remedy = f"Did you mean {quote(close)}?" if close else f"Vary {', '.join(_FLAGS)} or a HiGHS option."
            raise DataError(Problem("is neither a solver flag nor a HiGHS option", remedy, value=str(given)))
    return replace(base, **flags, options=options)
