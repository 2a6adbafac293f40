# Each target sets up what it needs in a virtual environment of its own.
PYTHON ?= python3
VENV ?= .venv
BASE ?= e445393
BIN = $(VENV)/bin

.PHONY: demo test lint bench continuous compare

demo: $(VENV)/.has-package
	$(BIN)/fastmirror example 1 --n 300000 --eps 1/2 --method adaptive --polish

test: $(VENV)/.has-test
	$(BIN)/pytest -n auto -q

lint: $(VENV)/.has-lint
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

# One pass through the kernels' benchmarks and the small ones, to see that they work.
bench: $(VENV)/.has-bench ~/.asv-machine.json
	$(BIN)/pytest bench -q --benchmark-disable
	$(BIN)/asv check --python=same
	$(BIN)/asv run --python=same --quick --show-stderr --bench 'Solves.time.*1, small|20 x 6|CB2'

# Fails if HEAD is slower than BASE, at anything that both can run.
continuous: $(VENV)/.has-package
	$(BIN)/python -m bench.gate $(BASE)

~/.asv-machine.json: | $(VENV)/.has-bench
	$(BIN)/asv machine --yes

compare: $(VENV)/.has-compare
	$(BIN)/python -m bench.report

$(BIN)/python:
	$(PYTHON) -m venv $(VENV)

$(VENV)/.has-%: pyproject.toml | $(BIN)/python
	$(BIN)/pip install --quiet --editable ".$(if $(filter-out package,$*),[$*])"
	touch $@
