# Needs only Python 3.11 or later. The README gives the plain pip equivalents.
PYTHON ?= python3
BIN := .venv/bin
INSTALL := -m pip install --quiet --disable-pip-version-check --editable

.PHONY: demo test test-slow lint format package lowest bench docs pictures install

demo: .venv/installed
	$(BIN)/overhaul plan data/examples/pipeline --out demo

test: install
	$(BIN)/pytest -q -n auto --maxprocesses 4 -m "not slow"

test-slow: install
	$(BIN)/pytest -q -n auto --maxprocesses 4 -m slow

lint: install
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

format: install
	$(BIN)/ruff format .
	$(BIN)/ruff check --fix .

package: install
	$(BIN)/python tools/try_package.py

lowest:
	$(PYTHON) tools/try_lowest.py

docs: install
	$(BIN)/python tools/make_reference.py
	$(BIN)/mkdocs build

pictures: install
	$(BIN)/python tools/make_pictures.py

bench: .venv-bench/installed
	.venv-bench/bin/python benchmarks/run.py $(ONLY)

install: .venv/dev-tools

%/pyvenv.cfg:
	$(PYTHON) -m venv $*

.venv/installed: pyproject.toml | .venv/pyvenv.cfg
	$(BIN)/python $(INSTALL) .
	touch $@

.venv/dev-tools: pyproject.toml | .venv/pyvenv.cfg
	$(BIN)/python $(INSTALL) ".[dev]"
	touch $@ .venv/installed

.venv-bench/installed: pyproject.toml | .venv-bench/pyvenv.cfg
	.venv-bench/bin/python $(INSTALL) ".[bench]"
	touch $@
