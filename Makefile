# Each target sets up what it needs in a virtual environment of its own.
PYTHON ?= python3
VENV ?= .venv
BIN = $(VENV)/bin

.PHONY: demo test lint bench compare

demo: $(VENV)/.has-package
	$(BIN)/fastmirror example 1 --n 300000 --eps 1/6 --polish

test: $(VENV)/.has-test
	$(BIN)/pytest -n auto -q

lint: $(VENV)/.has-lint
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

# One pass through the asv suite, to see that it works. It keeps no figures.
bench: $(VENV)/.has-bench
	test -f ~/.asv-machine.json || $(BIN)/asv machine --yes
	$(BIN)/asv check --python=same
	$(BIN)/asv run --python=same --quick --show-stderr

compare: $(VENV)/.has-compare
	$(BIN)/python -m bench.compare

$(BIN)/python:
	$(PYTHON) -m venv $(VENV)

$(VENV)/.has-%: pyproject.toml | $(BIN)/python
	$(BIN)/pip install --quiet --editable ".$(if $(filter-out package,$*),[$*])"
	touch $@
