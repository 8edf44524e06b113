"""Writes the reference pages that follow from the code: `make docs`."""

import ast
import inspect
import json
import re
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator
from dataclasses import MISSING, fields, is_dataclass
from itertools import pairwise
from pathlib import Path
from types import NoneType, UnionType
from typing import Any, Literal, Union, get_args, get_origin, get_type_hints

from messages import BLANK, Message, all_messages
from typer.main import get_command

import overhaul
from overhaul.cli.main import app
from overhaul.data.schema import SETTINGS, TABLES, Column, Kind

DOCS = Path(__file__).parent.parent / "docs"

FUNCTIONS = {
    "Datasets": ("load", "example", "check", "change"),
    "Steps": (
        "fit_laws",
        "optimise_cycles",
        "optimise_intervals",
        "schedule",
        "forecast_spares",
        "assess_risk",
        "plan_fleet",
    ),
    "Other plans": ("evaluate_plan", "compare_scenarios"),
    "Stored results": ("save", "load_result", "result_schema"),
    "Solvers": ("compare_settings", "build_cycle_model", "build_calendar_model", "solve_model"),
    "The papers' formulas": (
        "linearise_weibull",
        "optimal_time_ratio",
        "availability_from_failure_flow",
        "mtbf_for_availability",
        "repair_count_distribution",
    ),
}
RESULTS = (
    "Result",
    "PlanResult",
    "CheckResult",
    "FitResult",
    "CycleResult",
    "IntervalResult",
    "CalendarResult",
    "SparesResult",
    "RiskResult",
    "CompareResult",
    "EvaluationResult",
    "ScenariosResult",
)
HOLDS = {str: "text", int: "whole number", float: "number", bool: "true or false", NoneType: "null"}
SEE_THE_MESSAGE = "It depends on your data: see the rest of the message."
SHARED_FLAGS = ("Planning again", "Reading your files", "Output", "Solver", "Parallel work")


def column_row(column: Column) -> str:
    name = f"**`{column.name}`**" if column.required else f"`{column.name}`"
    holds = ", ".join(column.choices) or ", ".join(filter(None, (column.kind.value, str(column.allowed))))
    default = "" if column.default is None else column.default
    if column.kind in (Kind.FLAG, Kind.FAILED):
        default = "yes" if default else "no"
    return f"| {name} | {holds} | {default} | {column.meaning} |"


def tables_page() -> Iterator[str]:
    yield "# Tables and columns\n"
    yield "Bold columns are always needed. [File formats](formats.md) says how tables may be saved."
    yield "`make docs` writes this page from `data/schema.py`."
    for name, table in TABLES.items():
        yield f"\n## {name}\n\n{table.meaning}"
        if name == "settings":
            yield "Its columns are `key` and `value`. The keys `column` and `value` hold"
            yield "[mappings](../guides/data.md#your-own-exports). They and `ignore` may be repeated."
        yield f"\n| {'Key' if name == 'settings' else 'Column'} | Holds | Default | Meaning |\n|---|---|---|---|"
        yield from map(column_row, (SETTINGS if name == "settings" else table).columns)


def one_line(text: str) -> str:
    return " ".join(text.split())


def call(function: Callable[..., Any]) -> str:
    """Its name, arguments and defaults, without their types."""
    parameters = inspect.signature(function).parameters.values()
    return f"{function.__name__}{inspect.Signature([p.replace(annotation=p.empty) for p in parameters])}"


def function_section(function: Callable[..., Any]) -> Iterator[str]:
    """Refuses a docstring that leaves out an argument or the result."""
    summary, *rest = re.split(r"(?m)^(Args|Returns|Raises):$", inspect.getdoc(function) or "")
    sections = dict(zip(rest[::2], rest[1::2], strict=True))
    arguments = dict(re.findall(r"(?m)^    (\w+): (.*(?:\n {8}.*)*)", sections.get("Args", "")))
    if list(arguments) != list(inspect.signature(function).parameters) or "Returns" not in sections:
        raise ValueError(f"The docstring of {function.__name__} must explain each argument, and what it returns.")
    yield f"\n### {function.__name__}\n\n`{call(function)}`\n\n{summary.strip()}\n"
    if arguments:
        yield "| Argument | Meaning |\n|---|---|"
        yield from (f"| `{name}` | {one_line(meaning)} |" for name, meaning in arguments.items())
        yield ""
    returned = re.findall(r"\w*Result", str(function.__annotations__["return"]))
    links = " or ".join(f"[`{name}`](results.md#{name.lower()})" for name in returned)
    yield f"- **Returns**{links and ' '}{links}: {one_line(sections['Returns'])}"
    if "Raises" in sections:
        error, when = one_line(sections["Raises"]).split(": ", 1)
        yield f"- **Raises** `{error}`: {when}"


def field_meanings(record: type) -> dict[str, str]:
    """The docstring below each field. Python does not keep those, so they are read from the source."""
    (source,) = ast.parse(inspect.getsource(record)).body
    assert isinstance(source, ast.ClassDef)
    return {
        ast.unparse(item.target): one_line(ast.literal_eval(after.value))
        for item, after in pairwise(source.body)
        if isinstance(item, ast.AnnAssign) and isinstance(after, ast.Expr)
    }


def member_rows(record: type) -> Iterator[str]:
    """A row for each public method and property that has a docstring."""
    for name, member in vars(record).items():
        if name.startswith("_") or not member.__doc__:
            continue
        if inspect.isfunction(member):
            yield f"| `{name}()` | method | {one_line(member.__doc__)} |"
        elif isinstance(member, property):
            yield f"| `{name}` | property | {one_line(member.__doc__)} |"


def functions_page() -> Iterator[str]:
    yield "# Functions\n"
    yield "Every public function of `overhaul`. [The Python guide](../guides/python.md) has examples."
    yield "[Results](results.md) has the fields of what they return. `make docs` writes this page from the docstrings."
    for title, names in FUNCTIONS.items():
        yield f"\n## {title}"
        for name in names:
            yield from function_section(getattr(overhaul, name))
    yield f"\n## Classes\n\n### SolverSettings\n\n{inspect.getdoc(overhaul.SolverSettings)}\n"
    yield "| Field | Default | Meaning |\n|---|---|---|"
    meanings = field_meanings(overhaul.SolverSettings)
    for item in fields(overhaul.SolverSettings):
        default = {} if item.default is MISSING else item.default
        yield f"| `{item.name}` | `{default!r}` | {meanings[item.name]} |"
    yield f"\n### Fleet\n\n{inspect.getdoc(overhaul.Fleet)}"
    yield f"\n### DataError\n\n{inspect.getdoc(overhaul.DataError)} Each is a [`Problem`](results.md#problem)."


def holds(hint: Any) -> str:
    """A field's type in words, with a link to each record in it."""
    origin, parts = get_origin(hint), get_args(hint)
    if origin is Literal:
        return ", ".join(f"`{value}`" for value in parts)
    if origin in (Union, UnionType):
        return " or ".join(map(holds, parts))
    if origin:
        return "mapping" if origin.__name__ == "Mapping" else f"list of {holds(parts[0])}"
    if is_dataclass(hint) and isinstance(hint, type):
        return f"[{hint.__name__}](#{hint.__name__.lower()})"
    return HOLDS.get(hint, hint.__name__)


def records_in(hint: Any) -> Iterator[type]:
    if is_dataclass(hint) and isinstance(hint, type):
        yield hint
    for part in get_args(hint):
        yield from records_in(part)


def record_sections(record: type, done: set[type], heading: str) -> Iterator[str]:
    """The record's own fields, and then each record in them that is not yet in `done`."""
    done.add(record)
    hints, meanings = get_type_hints(record), field_meanings(record)
    yield f"\n{heading} {record.__name__}\n\n{inspect.getdoc(record)}\n\n| Field | Holds | Meaning |\n|---|---|---|"
    for name in record.__annotations__:
        meaning = "Which kind of result this is." if name == "kind" else meanings.get(name)
        if not meaning:
            raise ValueError(f"{record.__name__}.{name} needs a docstring.")
        yield f"| `{name}` | {holds(hints[name])} | {meaning} |"
    yield from member_rows(record)
    for name in record.__annotations__:
        for inner in records_in(hints[name]):
            if inner not in done:
                yield from record_sections(inner, done, "###")


def results_page() -> Iterator[str]:
    yield "# Results\n"
    yield "Every field of every result. Each is an attribute in Python and a key in the JSON, where None is null."
    yield "Lists of levels start at level 1. `make docs` writes this page from the docstrings."
    results = [getattr(overhaul, name) for name in RESULTS]
    done = set(results)
    for result in results:
        yield from record_sections(result, done, "##")


def flag_row(flag: Any) -> str:
    name = " ".join(filter(None, ("/".join(flag.opts + flag.secondary_opts), flag.metavar)))
    return f"| `{name.replace('|', ', ')}` | {one_line(flag.help or '')} |"


def commands_page() -> Iterator[str]:
    """Each command with its flags. A group of flags that several commands share is listed once, at the end."""
    yield "# Commands\n"
    yield "Each command but `init` takes a dataset. `make docs` writes this page from the commands' help."
    sharing: dict[tuple[str, ...], list[str]] = defaultdict(list)
    for name, command in get_command(app).commands.items():
        panels = defaultdict(list)
        for flag in command.params:
            if flag.param_type_name == "option" and not flag.hidden:
                panels[flag.rich_help_panel].append(flag_row(flag))
        yield f"\n## {name}\n\n{inspect.cleandoc(command.help)}"
        if rows := [row for title, rows in panels.items() if title not in SHARED_FLAGS for row in rows]:
            yield from ("\n| Flag | Meaning |\n|---|---|", *rows)
        for title in SHARED_FLAGS:
            for row in panels[title]:
                sharing[title, row].append(name)
    for title in SHARED_FLAGS:
        yield f"\n## Shared flags: {title.lower()}\n\n| Flag | Meaning | Commands |\n|---|---|---|"
        yield from (f"{row} {', '.join(names)} |" for (panel, row), names in sharing.items() if panel == title)


def cell(text: str) -> str:
    """A message as a cell of a Markdown table, in which nothing is markup."""
    return re.sub(r"([|*\[\\])", r"\\\1", re.sub(rf"{BLANK}(?:[ .]?{BLANK})+", BLANK, text)).replace("<", "&lt;")


def statement(message: Message) -> str:
    """What is wrong, after the column that it is about."""
    subject = f"`{message.subject}` " if message.subject else ""
    return subject + cell(message.text if message.text.endswith((".", BLANK)) else f"{message.text}.")


def notice_rows(notices: Iterable[Message]) -> Iterator[str]:
    """A row for each code, with each of its wordings."""
    wordings = defaultdict(set)
    for notice in notices:
        wordings[notice.code, notice.weight].add(f"{statement(notice)} {cell(notice.remedy)}".strip())
    for (code, weight), texts in sorted(wordings.items()):
        yield f"| `{code}` | {weight} | {'<br>'.join(sorted(texts))} |"


def messages_page() -> Iterator[str]:
    yield "# Warnings and errors\n"
    yield "Every message, as Overhaul words it. Search this page for a few words of yours, or for its code."
    yield f"`{BLANK}` stands for your names and figures, and a message about a cell begins with its place and value."
    yield "[Troubleshooting](../troubleshooting.md) explains the common ones. `make docs` writes this page."
    by_area = all_messages()
    yield "\n## Warnings and notes\n"
    yield "A `risk` is printed as `warning:`. Weigh it before you sign. A `note` only says how the work was done."
    for area, messages in by_area.items():
        yield f"\n### {area}\n\n| Code | Weight | What it says, and what to do |\n|---|---|---|"
        yield from notice_rows(message for message in messages if message.code)
    yield "\n## Errors\n\nAn error stops the step that needs the value. The exit code is 2."
    for area, messages in by_area.items():
        yield f"\n### {area}\n\n| What is wrong | What to do |\n|---|---|"
        errors = {(statement(message), cell(message.remedy)) for message in messages if not message.code}
        yield from (f"| {wrong} | {remedy or SEE_THE_MESSAGE} |" for wrong, remedy in sorted(errors))


def pages() -> dict[str, str]:
    """The text of each page, by its path in `docs/`."""
    written = {
        "tables": tables_page(),
        "commands": commands_page(),
        "messages": messages_page(),
        "functions": functions_page(),
        "results": results_page(),
    }
    return {f"reference/{name}.md": "\n".join(lines) + "\n" for name, lines in written.items()}


if __name__ == "__main__":
    for file_name, text in pages().items():
        (DOCS / file_name).write_text(text, encoding="utf-8")
    (DOCS / "result.schema.json").write_text(json.dumps(overhaul.result_schema(), indent=1) + "\n", encoding="utf-8")
