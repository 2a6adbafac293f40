# Each target sets up what it needs in a virtual environment of its own.
PYTHON ?= python3
VENV ?= .venv
BASE ?= ee28270
PROBLEMS ?= 20000
BIN = $(VENV)/bin
OLDEST = numba==0.61.0 numpy==1.26.4 scipy==1.15.3

.PHONY: demo test soak oldest windows wheel check-wheel lint bench continuous compare

demo: $(VENV)/.has-package
	$(BIN)/fastmirror example 1 --n 300000 --eps 1/2 --method adaptive --polish

# The test processes fill the cores, so each gives BLAS one thread.
test: export OPENBLAS_NUM_THREADS = 1
test: $(VENV)/.has-test
	$(BIN)/pytest -n auto -q

# The differential test on many more problems, with every index in the kernels checked.
soak: export NUMBA_BOUNDSCHECK = 1
soak: $(VENV)/.has-test
	$(BIN)/fastmirror compile
	PYTHONPATH=.:tests NUMBA_NUM_THREADS=1 OPENBLAS_NUM_THREADS=1 \
	    $(BIN)/python -m support.differential $(PROBLEMS)

# The tests again, on the oldest libraries that pyproject.toml allows.
oldest:
	$(PYTHON) -m venv $(VENV)/oldest
	$(VENV)/oldest/bin/pip install --quiet --editable ".[test]" $(OLDEST)
	$(VENV)/oldest/bin/pytest -n auto -q

# The manual's examples and a quick part of the tests, on Windows's Python under Wine.
windows: | $(BIN)/python
	.ci/windows $(abspath $(VENV)) $(OLDEST)

lint: $(VENV)/.has-lint
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

# One pass through the kernels' benchmarks and the small ones, to see that they work.
bench: $(VENV)/.has-bench ~/.asv-machine.json
	$(BIN)/pytest bench -q --benchmark-disable
	$(BIN)/asv check --python=same
	$(BIN)/asv run --python=same --quick --show-stderr --bench 'Solves.time.*1, small|20 x 6|CB2'

# A wheel for this platform and this Python, with every kernel in it as portable code.
wheel: $(VENV)/.has-wheel
	$(BIN)/python .ci/build_wheel.py dist

# Checks that wheel in new environments, and under other processors. It needs qemu-user.
check-wheel: wheel
	$(BIN)/python .ci/check_wheel.py dist $(OLDEST)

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
