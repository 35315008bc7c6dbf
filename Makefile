PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin

.PHONY: demo test test-slow test-exhaustive lint docs

demo: $(VENV)/.installed
	$(BIN)/tepga plan ieee24-wind

test: $(VENV)/.installed-dev
	$(BIN)/pytest -q -n 2 -m "not slow and not exhaustive"

test-slow: $(VENV)/.installed-dev
	$(BIN)/pytest -q -n 2 -m "slow and not exhaustive"

test-exhaustive: $(VENV)/.installed-dev
	$(BIN)/pytest -q -n 2 -m exhaustive

lint: $(VENV)/.installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports --no-cache

docs: $(VENV)/.installed-dev
	$(BIN)/mkdocs build --strict

$(BIN)/python:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "tepga needs Python 3.11 or later: run make PYTHON=python3.11")'
	$(PYTHON) -m venv $(VENV)

$(VENV)/.installed: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install -q -e .
	touch $@

$(VENV)/.installed-dev: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install -q -e '.[dev]'
	touch $@ $(VENV)/.installed
