PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
INSTALL := $(BIN)/python -m pip install --quiet --disable-pip-version-check -c constraints.txt -e
PYTEST := $(BIN)/python -m pytest -n 2 --dist loadfile
BENCHMARKS := fitters phase_type forecasts verdicts assumptions programmes effort fleets surges backlog checks messages neuro_fuzzy intake fan_out nightly app

.PHONY: demo install install-dev install-dbt test test-slow compiled lint bench train docs

demo: $(VENV)/installed
	$(BIN)/srgm run data/simulated_vehicles.csv --target-intensity 0.005

install: $(VENV)/installed

install-dev: $(VENV)/installed-dev

# Only one test runs dbt, so its many pinned dependencies stay apart from srgm's.
install-dbt: $(VENV)/dbt/installed

test: $(VENV)/installed-dev compiled
	$(PYTEST) -m "not slow"

test-slow: $(VENV)/installed-dev compiled
	$(PYTEST) -m slow

# Where Python may not cache bytecode, every process that a test starts would compile the source.
compiled: $(VENV)/installed-dev
	$(BIN)/python -m compileall -q srgm srgm_lib flows tasks

lint: $(VENV)/installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

bench: $(VENV)/installed-dev
	$(INSTALL) ".[peers]"
	set -e; for name in $(BENCHMARKS); do echo "== $$name"; $(BIN)/python -m benchmarks.$$name; done

train: $(VENV)/installed
	$(BIN)/python -m training

docs: $(VENV)/installed
	$(BIN)/python -m docs.tables_page > docs/tables.md

$(BIN)/python:
	$(PYTHON) -m venv $(VENV)

$(VENV)/installed: pyproject.toml constraints.txt | $(BIN)/python
	$(INSTALL) .
	touch $@

$(VENV)/installed-dev: pyproject.toml constraints.txt | $(BIN)/python
	$(INSTALL) ".[test,lint,bench]"
	touch $@ $(VENV)/installed

$(VENV)/dbt/installed: tests/warehouse/dbt-constraints.txt | $(BIN)/python
	$(PYTHON) -m venv $(VENV)/dbt
	$(VENV)/dbt/bin/python -m pip install --quiet --disable-pip-version-check -c $< dbt-duckdb
	touch $@
