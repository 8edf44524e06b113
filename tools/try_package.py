"""Tries the last commit as new users would, away from this checkout: `make package`."""

import os
import re
import subprocess
import sys
import tempfile
from pathlib import Path

ROOT = Path(__file__).resolve().parent.parent


def run(*command: object, where: Path, **environment: str) -> str:
    print("+", *command, flush=True)
    done = subprocess.run([*map(str, command)], cwd=where, env=os.environ | environment, capture_output=True, text=True)
    if done.returncode:
        raise SystemExit(done.stdout[-4000:] + done.stderr[-4000:])
    return done.stdout


def try_readme(clone: Path) -> None:
    """The first command and the answer that it shows, and the Windows commands in this system's spelling."""
    readme, printed = (clone / "README.md").read_text(encoding="utf-8"), run("make", "demo", where=clone)
    if "demo/report.html" not in printed:
        raise SystemExit("make demo does not print the report's path")
    answer = re.findall(r"(?ms)^```text\n(.*?)^```", readme)[0]
    if " ".join(answer.split()) not in " ".join(printed.split()):
        raise SystemExit(f"make demo does not print the README's answer, but:\n{printed[:2000]}")
    (windows,) = re.findall(r"(?ms)^```bat\n(.*?)^```", readme)
    for line in windows.replace("\\", "/").replace("Scripts", "bin").splitlines():
        run("sh", "-c", re.sub(r"^py ", "python3 ", line), where=clone)


def try_install(source: object, environment: Path, folder: Path) -> None:
    folder.mkdir()
    python, overhaul = environment / "bin" / "python", environment / "bin" / "overhaul"
    run(python, "-m", "pip", "uninstall", "--yes", "overhaul", where=folder)
    run(python, "-m", "pip", "install", source, where=folder)
    run(overhaul, "init", "fleet", "--example", "pipeline", where=folder)
    run(overhaul, "plan", "fleet", "--out", "plan", "--gap", 0.01, where=folder)
    for name in ("report.html", "plan.xlsx", "calendar.ics", "plan.json", "packages.csv"):
        if not (folder / "plan" / name).stat().st_size:
            raise SystemExit(f"{name} is empty")


def main() -> None:
    with tempfile.TemporaryDirectory() as temporary:
        scratch = Path(temporary)
        run("git", "clone", ROOT, "clone", where=scratch)
        run(sys.executable, "-m", "build", "--outdir", "dist", "clone", where=scratch)
        run(sys.executable, "-m", "venv", "environment", where=scratch)
        try_install(*(scratch / "dist").glob("*.whl"), scratch / "environment", scratch / "from-wheel")
        try_install(f"git+{(scratch / 'clone').as_uri()}", scratch / "environment", scratch / "from-git")
        try_readme(scratch / "clone")
    print("The wheel, the git URL and the README's commands all work.")


if __name__ == "__main__":
    main()
