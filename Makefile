# Each target sets up what it needs in .venv. Choose the interpreter with: make test PYTHON=python3.13
PYTHON ?= python3
BIN := .venv/bin
# Each worker takes a stretch of neighbouring tests, which share compiled programs, and none sits idle.
PYTEST := $(BIN)/pytest -q -n auto --maxprocesses 4 --dist worksteal
WORKFLOWS := $(addprefix tests/,quotes calibration plot cli programs)
EXOTICS := tests/paths $(addprefix tests/methods/,stepping boundary_iteration free_boundary wiener_hopf returns test_monte_carlo.py)

.PHONY: demo test exotics workflows devices examples sweep-quick sweep docs lint bench clean

demo: .venv/installed
	$(BIN)/levyjax demo

test: .venv/installed-dev
	$(PYTEST) $(addprefix --ignore=,$(EXOTICS) $(WORKFLOWS) tests/devices tests/examples tests/sweep)

# Path-dependent contracts, whose many programs take minutes to compile.
exotics: .venv/installed-dev
	$(PYTEST) $(EXOTICS)

# Whole quote files, calibrations, commands and processes.
workflows: .venv/installed-dev
	$(PYTEST) $(WORKFLOWS)

# Lowering for CUDA, 32 bits, several devices and several processes.
devices: .venv/installed-dev
	$(PYTEST) tests/devices

# Every example in the docstrings, the docs and the notebooks.
examples: .venv/installed-dev
	$(PYTEST) --doctest-modules levyjax tests/examples

# Random cases with planted ties, checked against each other: a few fixed cells of the table of pairings.
sweep-quick: .venv/installed-dev
	SWEEP_SEED=$(SEED) $(PYTEST) tests/sweep

# The same on cells that SEED picks. WIDTH=n gives each more checks, and CELLS=all takes the whole table.
sweep: .venv/installed-dev
	SWEEP_SEED=$(SEED) SWEEP_WIDTH=$(WIDTH) SWEEP_CELLS=$(or $(CELLS),sample) $(PYTEST) tests/sweep/test_sweep.py

# The manual as a site, in site/. A broken link or reference fails it.
docs: .venv/installed-dev
	$(BIN)/mkdocs build

lint: .venv/installed-dev
	$(BIN)/ruff check
	$(BIN)/ruff format --check
	$(BIN)/mypy
	$(BIN)/lint-imports

bench: .venv/installed-bench
	$(BIN)/python -m bench

clean:
	rm -rf .venv

$(BIN)/pip:
	$(PYTHON) -m venv .venv

.venv/installed: pyproject.toml | $(BIN)/pip
	$(BIN)/pip install --quiet --editable .
	@touch $@

.venv/installed-%: pyproject.toml | $(BIN)/pip
	$(BIN)/pip install --quiet --editable ".[$*]"
	@touch $@ .venv/installed
