"""One run of a command: its flags as the library's arguments, and its result as output and an exit code."""

import logging
import sys
import traceback
from collections.abc import Iterable, Iterator
from concurrent.futures import Executor
from contextlib import contextmanager, suppress
from dataclasses import replace
from pathlib import Path
from types import ModuleType
from typing import Any

from overhaul.cli import terminal
from overhaul.cli.options import Output, Reading, Solver, Workers
from overhaul.cli.terminal import output_to_stderr
from overhaul.commands.save import checked_table_form, output_folder
from overhaul.data.errors import DataError, Findings, Problem, row_list
from overhaul.data.fleet import Fleet
from overhaul.data.loading import read_fleet
from overhaul.data.reading.options import ReadOptions, parse_columns, parse_values
from overhaul.data.writing import is_input
from overhaul.report.folder import earlier_run, kept_note
from overhaul.report.views import view_of
from overhaul.report.views.blocks import Sentence
from overhaul.results.base import Refusal, Result, json_bytes
from overhaul.solvers.clock import announce
from overhaul.solvers.executors import local_workers
from overhaul.solvers.settings import SolverSettings

FAULT, BAD_INPUT, INFEASIBLE, NO_SOLUTION, INTERRUPTED = 1, 2, 3, 4, 130
EXIT_CODES = {
    "fault": FAULT,
    "bad-input": BAD_INPUT,
    "infeasible": INFEASIBLE,
    "no-solution": NO_SOLUTION,
    "unfinished": NO_SOLUTION,
}


def _load_pyomo_lightly() -> None:
    """Start Pyomo, which would import parts of SciPy that it does not use, and that take a third of our start-up.

    They are hidden only meanwhile, which is safe while one thread imports. So the library leaves this to the command.
    """
    hidden = {"scipy.stats", "scipy.integrate", "scipy.spatial"} - sys.modules.keys()
    sys.modules.update({name: ModuleType(name) for name in hidden})
    try:
        import pyomo.common.dependencies

        bool(pyomo.common.dependencies.scipy_available)
    finally:
        for name in hidden:
            del sys.modules[name]


class CommandRun:
    """One command's work. It gathers the faults of the flags and of the dataset, to report them together."""

    def __init__(self, output: Output) -> None:
        self.output = output
        self.findings = Findings()
        self.fleet: Fleet | None = None
        self.result: Result | None = None
        self.executor: Executor | None = None
        self.form = "csv"
        with self.findings.collecting():
            self.form = checked_table_form(output.tables)

    def settings(self, flags: Solver) -> SolverSettings:
        _load_pyomo_lightly()
        given = dict(vars(flags))
        options = {}
        for pair in given.pop("option") or []:
            name, sign, value = pair.partition("=")
            if sign:
                options[name.strip()] = value
            else:
                self.findings.add(Problem("has no = sign", "Write --option NAME=VALUE.", value=pair))
        with self.findings.collecting():
            return SolverSettings(**given, options=options)
        return SolverSettings()

    def read(self, dataset: Path, flags: Reading, needs: Iterable[str] = ()) -> Fleet:
        announce(f"Reading {dataset}")
        mappings = parse_columns(flags.column or []), parse_values(flags.value or [])
        options = ReadOptions(*mappings, flags.encoding, flags.date_order, flags.decimal, tuple(flags.ignore or ()))
        self.fleet = read_fleet(dataset, options, needs, self.findings)
        self.findings = Findings()
        self.findings.warn(*self.fleet.warnings)
        if self.output.out:
            output_folder(self.output.out, self.fleet)
        announce("Working")
        return self.fleet

    def keep(self, plan: Path | None) -> None:
        """Refuse an `--out` that would replace the issued plan, in a command that reads one and issues none."""
        out = self.output.out
        if not (plan and out and (earlier := earlier_run(out))):
            return
        if is_input(plan, [out, *(out / name for name in earlier.ours | earlier.edited)]):
            remedy = "Choose another output folder."
            self.findings.add(Problem("the outputs would replace the plan that is read", remedy, str(plan)))

    def finish(self, result: Result, *, saved: bool = False) -> None:
        """Keep the result for `report`, and write it to `--out` unless the library has."""
        self.result = result
        if self.output.out and not saved:
            from overhaul.report import outputs  # only here, since it loads the writers of every format

            announce(f"Writing to {self.output.out}")
            self.result = outputs.saved(result, self.output.out, self.fleet, self.form)

    def report(self, error: DataError | None) -> int:
        """Say all there is to say, and return the exit code."""
        result = self.result
        self.findings.add(*(error.problems if error else ()), *getattr(result, "problems", ()))
        problems = self.findings.problems
        answer = result or Refusal(problems=tuple(problems), warnings=tuple(self.findings.warnings))
        if self.output.json:
            sys.stdout.write(json_bytes(answer).decode())
        elif result:
            title = [Sentence(result.title)] if result.title else []
            terminal.show([*title, *view_of(result)])
        for notice in sorted(answer.notices, key=lambda notice: notice.weight == "risk"):  # risks last, to be seen
            terminal.tell("warning" if notice.weight == "risk" else "note", notice.message)
        for text in _without_repeats(problems):
            terminal.tell("error", text)
        codes = _tell_failures(result) if result else []
        if problems:
            codes.append(BAD_INPUT)
        if error:
            self.say_what_is_kept()
        elif result and self.output.out and all(notice.code != "not-saved" for notice in result.notices):
            self._point_to(result, self.output.out)
        return min(codes, default=0)

    def say_what_is_kept(self) -> None:
        """Say that nothing was written, so that nobody takes the folder's files for this run's."""
        with suppress(DataError):  # a file that cannot be read has been reported already
            if self.output.out and earlier_run(self.output.out):
                terminal.tell("not saved", kept_note(self.output.out))

    def _point_to(self, result: Result, folder: Path) -> None:
        place = f"Report: {folder / 'report.html'}" if result.kind in ("plan", "evaluate") else f"Written to {folder}"
        if self.output.json:
            terminal.tell("saved", place)
        else:
            terminal.show([Sentence(place, strong=True)])


def _tell_failures(result: Result) -> list[int]:
    """Say why the result is no whole answer, if it is not, and return an exit code for each reason."""
    causes = []
    for failure in getattr(result, "failures", ()):
        causes.append(failure.cause)
        terminal.tell("error" if failure.cause == "bad-input" else failure.cause, f"{failure.step}: {failure.message}")
        if failure.traceback:
            _tell_fault(failure.traceback)
    if not causes and (status := getattr(result, "status", None)) in EXIT_CODES:
        causes.append(status)
        terminal.tell(status, getattr(result, "message", ""))
    if not getattr(result, "keeps_limits", True):
        causes.append("infeasible")
        terminal.tell("infeasible", "Your plan breaks a limit. Each breach is listed with its unit and dates.")
    if getattr(result, "unfinished", False):
        causes.append("unfinished")
        terminal.tell("unfinished", "Some runs were lost, so the comparison names no winner.")
    if getattr(result, "disagreements", ()):
        causes.append("fault")
    return [EXIT_CODES[cause] for cause in causes]


def _tell_fault(trace: str) -> None:
    sys.stderr.write(trace)
    terminal.tell("error", "This is a fault in Overhaul, not in your data. Please report it with the lines above.")


def _without_repeats(problems: list[Problem]) -> Iterator[str]:
    """One line for a fault that many rows share."""
    alike: dict[Problem, list[Problem]] = {}
    for problem in problems:
        alike.setdefault(replace(problem, row=None), []).append(problem)
    for first, *others in alike.values():
        yield f"{first} Likewise {row_list([other.row or 0 for other in others])}." if others else str(first)


@contextmanager
def job(output: Output, workers: Workers) -> Iterator[CommandRun]:
    """Run a command, report on it, and end the process with its exit code."""
    running = CommandRun(output)
    failed = None
    try:
        with output_to_stderr(), terminal.progress(), _executor_for(workers) as running.executor:
            yield running
    except DataError as error:
        failed = error
    except KeyboardInterrupt:
        from overhaul.commands.compared_runs import JOURNAL, is_journal

        resumable = output.out and is_journal(output.out / JOURNAL)
        terminal.tell("interrupted", "--resume continues from the runs that are saved." if resumable else "stopped.")
        running.say_what_is_kept()
        sys.exit(INTERRUPTED)
    except Exception:
        _tell_fault(traceback.format_exc())
        running.say_what_is_kept()
        sys.exit(FAULT)
    code = running.report(failed)
    sys.stdout.flush()
    sys.exit(code)


@contextmanager
def _executor_for(flags: Workers) -> Iterator[Executor | None]:
    """The executor that `--workers` or `--scheduler` asks for, or None to work in this process."""
    if flags.workers is not None and (flags.scheduler or flags.workers < 1):
        raise DataError(
            Problem(
                "is not a number of workers that can be used",
                "Give --workers 1 or more, or --scheduler alone.",
                value=str(flags.workers),
            )
        )
    if flags.scheduler:
        with _cluster(flags.scheduler) as executor:
            yield executor
    elif flags.workers and flags.workers > 1:
        with local_workers(flags.workers) as pool:
            yield pool
    else:
        yield None


@contextmanager
def _cluster(address: str) -> Iterator[Executor]:
    try:
        from distributed import Client
        from distributed.comm.addressing import get_address_host
    except ImportError:
        from overhaul.solvers.other_solvers import extra_remedy

        raise DataError(Problem("--scheduler needs Dask", extra_remedy("dask"))) from None
    # Dask logs a long traceback when it loses its scheduler. We report that in a sentence.
    logging.getLogger("distributed").setLevel(logging.CRITICAL)
    connect: Any = Client
    try:
        get_address_host(address)  # the client would wait out its timeout even on a malformed address
        client = connect(address, timeout=10, set_as_default=False)
    except (OSError, ValueError) as error:
        raise DataError(
            Problem(f"does not answer as a Dask scheduler ({error})", "Check its address.", value=address)
        ) from None
    with client:
        if not client.nthreads():
            terminal.tell("warning", "The cluster has no worker yet; waiting for one. Ctrl-C stops the wait.")
        yield client.get_executor(pure=False)
