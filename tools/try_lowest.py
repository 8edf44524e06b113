"""Runs some quick tests on the lowest version of each library that pyproject.toml allows: `make lowest`."""

import os
import subprocess
import sys
import tempfile
import tomllib
from pathlib import Path

ROOT = Path(__file__).resolve().parent.parent
TOOLS = ("hypothesis", "jsonschema", "mpmath", "odfpy", "openpyxl", "pytest", "xlwt")
TESTS = (
    "tests/data/test_files.py",
    "tests/data/test_loading.py",
    "tests/product/test_commands.py",
    "tests/product/test_embedding.py",
    "tests/solvers/test_other_solvers.py",
)
"""Between them, these and the commands below use every library."""
COMMANDS = (
    "init fleet.xlsx --example pipeline",
    "plan fleet.xlsx --gap 0.01 --out plan --tables parquet",
    "calendar fleet.xlsx --objective cost --solver cp-sat --time-limit 20",
)
ON_DASK = """
import distributed, overhaul
with distributed.Client(processes=False, n_workers=1, dashboard_address=None) as client:
    assert overhaul.optimise_cycles("fleet.xlsx", executor=client).status == "optimal"
"""


def lowest_versions() -> list[str]:
    project = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))["project"]
    extras = [needs for name, needs in project["optional-dependencies"].items() if name not in ("dev", "bench")]
    return [need.replace(">=", "==") for needs in (project["dependencies"], *extras) for need in needs]


def main() -> None:
    with tempfile.TemporaryDirectory() as folder:
        programs = Path(folder, "environment", "bin")

        def run(*command: object, where: object = folder) -> None:
            print("+", *command, flush=True)
            environment = os.environ | {"PATH": f"{programs}{os.pathsep}{os.environ['PATH']}"}
            if subprocess.run([*map(str, command)], cwd=str(where), env=environment).returncode:
                raise SystemExit("This fails on the lowest versions. Raise the one at fault in pyproject.toml.")

        run(sys.executable, "-m", "venv", "environment")
        run("pip", "install", "--quiet", "--no-compile", "--editable", ROOT, *lowest_versions(), *TOOLS)
        for command in COMMANDS:
            run("sh", "-c", f"overhaul {command} > /dev/null")
        run("python", "-c", ON_DASK)
        run("pytest", "-q", "-k", "not mypy", *TESTS, where=ROOT)


if __name__ == "__main__":
    main()
