# Each target sets up what it needs in .venv. It takes Python 3.11 or later, and nothing else.
PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin

# The tests start the command many times, and each start would compile its modules again.
unexport PYTHONDONTWRITEBYTECODE

.PHONY: demo test pytest lint install

demo: $(VENV)/.demo
	$(BIN)/bearingwatch demo $(ARGS)

test: $(VENV)/.dev
	$(MAKE) --no-print-directory --jobs 2 lint pytest

# The kernels are compiled once, or each worker would compile them and race for numba's cache.
pytest: $(VENV)/.dev
	$(BIN)/bearingwatch compile
	$(BIN)/pytest --numprocesses auto --maxprocesses 4 --dist worksteal $(ARGS)

lint: $(VENV)/.dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

install: $(VENV)/.dev

$(BIN)/python:
	$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "bearingwatch needs Python 3.11 or later")'
	$(PYTHON) -m venv $(VENV)

$(VENV)/.demo $(VENV)/.dev: $(VENV)/.%: pyproject.toml constraints.txt | $(BIN)/python
	$(BIN)/python -m pip install --quiet --disable-pip-version-check -c constraints.txt -e '.[$*]'
	touch $@
