# Each target sets up what it needs in $(VENV). For another Python: make test PYTHON=python3.13 VENV=.venv-3.13
PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin

.PHONY: demo test test-all test-long lint options notebooks figures bench test-notebooks test-oldest test-install

demo: $(VENV)/.has-base
	$(BIN)/vamodels demo --out demo

# The quick tests, the long statistical and end-to-end ones, or both.
test: CHOSEN = not long
test-long: CHOSEN = long
test test-long test-all: $(VENV)/.has-test
	$(BIN)/pytest -n auto --dist loadfile --no-loadscope-reorder -m "$(CHOSEN)" $(PYTEST_ARGS)

lint: $(VENV)/.has-test $(VENV)/.has-lint
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

notebooks test-notebooks: $(VENV)/.has-notebooks
	ls notebooks/*.ipynb | env -u MPLBACKEND PATH="$(abspath $(BIN)):$$PATH" \
	  xargs -n 1 -P 2 $(BIN)/python .ci/notebooks $(if $(filter notebooks,$@),--save)

options: $(VENV)/.has-base
	$(BIN)/python docs/write_options.py

figures: $(VENV)/.has-base
	set -e; for config in configs/*.toml; do \
	  $(BIN)/vamodels study $$config --out figures/$$(basename $$config .toml) $(STUDY_ARGS); done

bench: $(VENV)/.has-base
	set -e; for script in $(filter-out benchmarks/sweep.py,$(sort $(wildcard benchmarks/*.py))); do \
	  echo "== $$script"; $(BIN)/python $$script; done

# The tests again, with every dependency at its lower bound in pyproject.toml.
test-oldest: $(BIN)/uv
	$(BIN)/uv venv --quiet --allow-existing --python $(BIN)/python .venv-oldest
	$(BIN)/uv pip install --quiet --python .venv-oldest --resolution lowest-direct --editable ".[test]"
	.venv-oldest/bin/pytest -n auto --dist loadfile --no-loadscope-reorder $(PYTEST_ARGS)

test-install: $(BIN)/uv
	UV=$(abspath $(BIN))/uv bash .ci/install $(abspath $(BIN))/python

$(BIN)/uv:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "Python 3.11 or later is needed: set PYTHON.")'
	$(PYTHON) -m venv $(VENV)
	$(BIN)/python -m pip install --quiet uv

$(VENV)/.has-%: pyproject.toml | $(BIN)/uv
	$(BIN)/uv pip install --quiet --compile-bytecode --python $(VENV) --editable ".$(if $(filter base,$*),,[$*])"
	@touch $@
