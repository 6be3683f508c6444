PYTHON ?= python3
BIN := .venv/bin

.PHONY: map test check lint

map: .venv/installed
	$(BIN)/sweepkit atlas food_chain w1=0:8:256 w9=0:40:256 -o atlas.zarr --plot fear.png --boundaries

test: .venv/installed-test
	$(BIN)/python -m pytest -n 2

check: .venv/installed
	$(BIN)/python -m experiments.checking

lint: .venv/installed-test
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports --no-logo

$(BIN)/python:
	$(PYTHON) -m venv .venv

.venv/installed: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --disable-pip-version-check --editable .
	touch $@

.venv/installed-test: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --disable-pip-version-check --editable ".[test,lint]"
	touch $@ .venv/installed
