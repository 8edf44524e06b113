# Needs only Python 3.11 or later. The README gives the plain pip equivalents.
PYTHON ?= python3
BIN := .venv/bin
EDITABLE := --quiet --disable-pip-version-check --config-settings editable_mode=strict --editable

# The editable install links each file, so it is redone when one is added or removed.
FILES := $(shell find app data models solvers -type f ! -path '*/__pycache__/*' | LC_ALL=C sort | cksum | cut -d' ' -f1)

.PHONY: demo test lint format package bench docs install

demo: .venv/linked-$(FILES)
	$(BIN)/overhaul plan data/examples/pipeline --out demo

test: install
	$(BIN)/pytest -q -n auto --maxprocesses 4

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

docs: install
	$(BIN)/python tools/make_reference.py

bench: .venv-bench/linked-$(FILES)
	.venv-bench/bin/python benchmarks/run.py $(ONLY)

install: .venv/linked-$(FILES) .venv/dev-tools

%/pyvenv.cfg:
	$(PYTHON) -m venv $*
	$*/bin/python -m pip install --quiet --disable-pip-version-check "pip>=23.1"

.venv/linked-$(FILES): pyproject.toml | .venv/pyvenv.cfg
	rm -f .venv/linked-*
	$(BIN)/python -m pip install $(EDITABLE) .
	touch $@

.venv/dev-tools: pyproject.toml | .venv/linked-$(FILES)
	$(BIN)/python -m pip install $(EDITABLE) ".[dev]"
	touch $@

.venv-bench/linked-$(FILES): pyproject.toml | .venv-bench/pyvenv.cfg
	rm -f .venv-bench/linked-*
	.venv-bench/bin/python -m pip install $(EDITABLE) ".[bench]"
	touch $@
