"""Runs the benchmarks beside their peers, and prints a Markdown table.

`make bench` runs all, `make bench ONLY=cycles` one topic, and `make bench ONLY=fleet_plans:trains` one part of a topic.
"""

import os
import platform
import sys
from importlib import import_module, metadata

TOPICS = ("commands", "cycles", "intervals", "fitting", "confidence", "fleet_plans", "calendars", "reading")
PACKAGES = ("numpy", "numba", "scipy", "pandas", "pyomo", "highspy", "pyscipopt", "relife", "surpyval", "ortools")


def main(wanted: list[str]) -> None:
    chosen = [name.split(":") for name in wanted or TOPICS]
    for topic, *parts in chosen:
        if topic not in TOPICS:
            raise SystemExit(f"No benchmark is called {topic}. There are: {', '.join(TOPICS)}.")
        if parts and not set(parts) <= set(known := getattr(import_module(topic), "PARTS", ())):
            raise SystemExit(f"{topic} has no such part. It has: {', '.join(known) or 'none'}.")
    installed = {package.name.lower(): package.version for package in metadata.distributions()}
    versions = ", ".join(f"{name} {installed[name]}" for name in PACKAGES if name in installed)
    print(f"{os.cpu_count()} cores, {platform.machine()}, Python {platform.python_version()}, {versions}\n")
    print("| Benchmark | Measured | Target | |\n|---|---|---|---|")
    for topic, *parts in chosen:
        for figure in import_module(topic).figures(*parts):
            print(figure, flush=True)


if __name__ == "__main__":
    main(sys.argv[1:])
