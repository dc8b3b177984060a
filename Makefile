PYTHON ?= python3
BIN := .venv/bin

.PHONY: demo test lint

demo: .venv/ros.installed
	$(BIN)/hybrid-mpc demo $(ARGS)

test: lint
	$(BIN)/pytest $(ARGS)

lint: .venv/ros,dev.installed
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

$(BIN)/python:
	$(PYTHON) -m venv .venv

# The stem of the stamp is the list of extras.
.venv/%.installed: setup.py | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable ".[$*]"
	@touch "$@"
