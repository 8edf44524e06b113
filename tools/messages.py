"""Finds every error and notice in the product's source, with its words, for the manual's list of them."""

import ast
import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

ROOT = Path(__file__).parent.parent
AREAS = {
    "Files and cells": r"^data/(reading/|loading)",
    "Tables": r"^data/(?!writing|changes)",
    "Failure records": r"fit|risk",
    "Cycles and intervals": r"cycle|interval|confidence",
    "Spares": r"spares",
    "The calendar": r"calendar|evaluate|scenarios|changes",
    "Commands, solvers and output": "",
}
"""The headings of the messages. A file belongs to the first whose pattern is in its path."""
SUMMARIES = {
    "history-job-unknown": "A job in the history is neither listed nor in the previous plan. Check its name.",
    "law-fitted": "A component's law was fitted to its records.",
    "limit-at-risk": "At the pace that its meter shows, a machine would pass a limit. Correct its utilisation.",
    "meter-doubtful": "A meter does not agree well with the dates in the history. Check both.",
    "overrun": "A machine runs past one of its limits. The table `overruns` has them all.",
    "policy-skips": "A component lacks the data for the policy. Fill in the column that is named.",
    "runs-disagree": "One run has disproved another's status. Do not rely on that setting.",
    "since-is-a-year": "A `since` looks like a year. Give the running time since then, or use `date`.",
    "unknown-component": "Records name a component that the components table lacks. Check its spelling.",
}
"""What a notice says, where its words are put together too far from its code to be found."""
CAVEATS = {
    "bad-actor": "One machine fails far more than the others. Find the cause, or give it the severity that is named.",
    "early-failures": "Failures come just after revisions. Add their cost to the revision's, and take them out.",
    "extrapolated": "The answer rests on ages far beyond the records. Lengthen the interval in steps.",
    "few-failures": "There are under 10 failures, so the law is rough. Give the shape, or a range for it.",
    "law-tie": "Another law fits as well, and gives other advice. Name the law, if you know how the part fails.",
    "misfit": "The law does not follow the records. Look at the plot, and name the failure modes.",
    "found-at-revisions": "Failures are dated at the revisions. Enter them in lifetimes, with upper.",
    "not-renewed": "Failures grow from one revision to the next. Give the component a higher level.",
}
"""The caveats of a law, which all become notices in one loop."""
BLANK = "…"
MOST_STEPS = 8
"""A message's words are followed through so many variables and calls, which ends any circle."""
RESULTS = (ast.Return, ast.Yield, ast.YieldFrom)

Arguments = dict[str, ast.expr]


class Message(NamedTuple):
    """An error or a notice, as the source words it. An error has no code."""

    subject: str
    text: str
    remedy: str
    code: str = ""
    weight: str = "risk"


class SourceFile:
    """One module of the product, read for its messages.

    A message is a call of anything that takes a `remedy` or a `code`, such as `Problem`, `Notice` or `Table.problems`.
    """

    def __init__(self, path: Path) -> None:
        self.path = path.relative_to(ROOT).as_posix()
        self.tree = ast.parse(path.read_text(encoding="utf-8"))
        self.parents = {child: node for node in ast.walk(self.tree) for child in ast.iter_child_nodes(node)}
        self.functions = {node.name: node for node in ast.walk(self.tree) if isinstance(node, ast.FunctionDef)}
        self.calls: dict[ast.expr, Arguments] = {}

    def signatures(self) -> Iterator[tuple[str, list[str]]]:
        """The functions and records that make messages, with the names of their arguments."""
        for node in ast.walk(self.tree):
            if isinstance(node, ast.FunctionDef):
                names = [argument.arg for argument in node.args.args if argument.arg != "self"]
            elif isinstance(node, ast.ClassDef):
                names = [ast.unparse(item.target) for item in node.body if isinstance(item, ast.AnnAssign)]
            else:
                continue
            if "message" in names and {"remedy", "code"} & set(names):
                yield node.name, names

    def scopes(self, node: ast.AST) -> Iterator[ast.FunctionDef | ast.Module]:
        while node in self.parents:
            node = self.parents[node]
            if isinstance(node, ast.FunctionDef | ast.Module):
                yield node

    def reaches(self, statement: Any, use: ast.expr) -> bool:
        """Whether what the statement sets is known at this use."""
        if isinstance(statement, ast.comprehension):
            return use in ast.walk(self.parents[statement]) and use not in ast.walk(statement)
        last_line = statement.iter.end_lineno if isinstance(statement, ast.For) else statement.end_lineno
        return last_line < use.lineno

    def values(self, name: ast.Name) -> list[ast.expr]:
        """What a variable may hold: its latest assignment, or those of each branch of the `if` before it."""
        for scope in self.scopes(name):
            is_module = isinstance(scope, ast.Module)
            found = [
                (node, value)
                for node in (scope.body if is_module else ast.walk(scope))
                for target, value in bindings(node)
                if target == name.id and (is_module or self.reaches(node, name))
            ]
            if found:
                last, _ = max(found, key=lambda pair: (pair[1].lineno, pair[1].col_offset))
                branching = self.parents[last]
                while isinstance(self.parents.get(branching), ast.If) and isinstance(branching, ast.If):
                    branching = self.parents[branching]
                is_choice = isinstance(branching, ast.If) and self.reaches(branching, name)
                return [value for node, value in found if node is last or (is_choice and node in ast.walk(branching))]
        return []

    def wordings(self, node: ast.expr | None) -> list[str]:
        """The texts that an expression may give, with `...` for each name and figure that the data fill in."""
        match node:
            case None:
                return [""]
            case ast.Constant(value=str(text)):
                return [text]
            case ast.JoinedStr(values=parts):
                return ["".join(self.wordings(part)[0] for part in parts)]
            case ast.BinOp(op=ast.Add()):
                return [self.wordings(node.left)[0] + self.wordings(node.right)[0]]
            case ast.FormattedValue():
                return self.wordings(node.value)
            case ast.IfExp():
                return self.wordings(node.body) + self.wordings(node.orelse)
            case ast.Name():
                return [text for value in self.values(node) for text in self.wordings(value)] or [BLANK]
        return [BLANK]

    def sources(self, node: ast.expr, depth: int = 0) -> Iterator[ast.expr]:
        """The expressions that word a message, found through variables and through this module's functions."""
        match node:
            case ast.Name() if depth < MOST_STEPS:
                inner = self.values(node)
            case ast.Call() if callee(node) in self.functions and node not in self.calls and depth < MOST_STEPS:
                results = (part for part in ast.walk(self.functions[callee(node)]) if isinstance(part, RESULTS))
                inner = [result.value for result in results if result.value]
            case ast.Call() if callee(node) == "replace":
                inner = node.args[:1]
            case ast.ListComp() | ast.GeneratorExp():
                inner = [node.elt]
            case ast.List() | ast.Tuple():
                inner = node.elts
            case ast.Starred():
                inner = [node.value]
            case _:
                inner = []
        yield from (source for part in inner for source in self.sources(part, depth + 1)) if inner else [node]

    def texts(self, node: ast.expr | None) -> list[str]:
        if isinstance(node, ast.Call) and callee(node) == "suggestion":
            return ["The message gives the nearest name, or the choices."]
        wordings = (text for source in (self.sources(node) if node else ()) for text in self.wordings(source))
        return list(dict.fromkeys(" ".join(text.split()) for text in wordings if has_words(text)))

    def worded(self, given: Arguments, code: str = "", weight: str = "risk") -> Iterator[Message]:
        subject = self.wordings(given.get("column"))[0]
        remedy = " Or: ".join(self.texts(given.get("remedy")))
        for text in self.texts(given["message"]):
            yield Message(subject if has_words(subject) else "", text, remedy, code, weight)

    def messages(self, signatures: dict[str, list[str]]) -> Iterator[Message]:
        signatures = signatures | dict(self.signatures())
        calls = {call: arguments_of(call, signatures) for call in ast.walk(self.tree) if isinstance(call, ast.Call)}
        self.calls = {call: given for call, given in calls.items() if "message" in given}
        errors = {call for call, given in self.calls.items() if "code" not in given}
        for call, given in self.calls.items():
            if (code := self.wordings(given.get("code"))[0]) in ("", BLANK, "general"):
                continue
            weight = "note" if "note" in (callee(call), self.wordings(given.get("weight"))[0]) else "risk"
            problems = [source for source in self.sources(given["message"]) if source in self.calls]
            errors -= set(problems)
            found = [one for source in problems or [call] for one in self.worded(self.calls[source], code, weight)]
            if code not in SUMMARIES and not found:
                raise ValueError(f"The words of the notice {code} cannot be found. Add it to SUMMARIES.")
            yield from [Message("", SUMMARIES[code], "", code, weight)] if code in SUMMARIES else found
        for call in errors:
            yield from self.worded(self.calls[call])


def bindings(node: ast.AST) -> Iterator[tuple[str, ast.expr]]:
    """The variables that a statement sets, each with its value. A loop's variable stands for all its values."""
    if isinstance(node, ast.Assign):
        target, value = node.targets[0], node.value
    elif isinstance(node, ast.For | ast.comprehension):
        target, value = node.target, node.iter
    else:
        return
    is_packed = isinstance(target, ast.Tuple) and isinstance(value, ast.Tuple) and isinstance(node, ast.Assign)
    for name, part in zip(target.elts, value.elts, strict=False) if is_packed else [(target, value)]:
        yield ast.unparse(name), part


def callee(call: ast.Call) -> str:
    return ast.unparse(call.func).rpartition(".")[2]


def arguments_of(call: ast.Call, signatures: dict[str, list[str]]) -> Arguments:
    """A message's arguments by name. Nothing for any other call."""
    named = {keyword.arg: keyword.value for keyword in call.keywords if keyword.arg}
    if callee(call) not in signatures or (callee(call) in ("warn", "note") and "code" not in named):
        return {}
    return dict(zip(signatures[callee(call)], call.args, strict=False)) | named


def has_words(text: str) -> bool:
    return any(map(str.isalpha, text))


def all_messages() -> dict[str, list[Message]]:
    """The product's messages, by the area of the code that gives them."""
    folders = ("data", "models", "solvers", "overhaul/commands", "overhaul/report", "overhaul/results", "overhaul/cli")
    files = [SourceFile(path) for folder in folders for path in sorted((ROOT / folder).rglob("*.py"))]
    # Where two take the same name, the first is the one that other modules call.
    signatures = dict(reversed([pair for file in files for pair in file.signatures()]))
    signatures["Notice"] = ["code", "message", "weight"]
    by_area: dict[str, list[Message]] = {area: [] for area in AREAS}
    for file in files:
        area = next(area for area, pattern in AREAS.items() if re.search(pattern, file.path))
        by_area[area] += file.messages(signatures)
    by_area["Failure records"] += [Message("", text, "", code) for code, text in CAVEATS.items()]
    return by_area
