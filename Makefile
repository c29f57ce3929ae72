# Each target sets up what it needs in .venv. Choose the interpreter with: make test PYTHON=python3.13
PYTHON ?= python3
BIN := .venv/bin
# Each worker takes a stretch of neighbouring tests, which share compiled programs, and none sits idle.
PYTEST := $(BIN)/pytest -q -n auto --maxprocesses 4 --dist worksteal
# Files that between them touch every part of the product, and compile few enough programs to be quick.
QUICK := $(addprefix tests/,numerics contracts pricing quotes calibration plot paths \
	test_pricing.py test_moved.py test_market.py test_times.py test_greeks.py test_distribution.py test_limits.py test_modules.py \
	test_dependencies.py models/test_levy.py models/test_piecewise.py models/test_mean_reverting.py models/test_sums.py \
	models/test_rough_heston.py black/test_formula.py methods/test_allowed_errors.py \
	methods/boundary_iteration methods/returns/test_references.py methods/wiener_hopf/test_references.py \
	methods/stepping/test_events.py programs cli/test_calibrate.py cli/test_schedules.py cli/test_units.py \
	devices/test_strict.py sweep/test_coverage.py)

.PHONY: demo test test-rest examples sweep-quick sweep docs lint bench clean

demo: .venv/installed
	$(BIN)/levyjax demo

test: .venv/installed-dev
	$(PYTEST) $(QUICK)

# All the tests that no other target runs.
test-rest: .venv/installed-dev
	$(PYTEST) $(addprefix --ignore=,$(QUICK) tests/examples tests/sweep)

# Every example in the docstrings, the docs and the notebooks.
examples: .venv/installed-dev
	$(PYTEST) --doctest-modules levyjax tests/examples

# Random cases with planted ties, checked against each other: a few fixed cells of the table of pairings.
sweep-quick: .venv/installed-dev
	SWEEP_SEED=$(SEED) $(PYTEST) tests/sweep/test_sweep.py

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
	rm -rf .venv .test_cache

$(BIN)/pip:
	$(PYTHON) -m venv .venv

.venv/installed: pyproject.toml | $(BIN)/pip
	$(BIN)/pip install --quiet --editable .
	@touch $@

.venv/installed-%: pyproject.toml | $(BIN)/pip
	$(BIN)/pip install --quiet --editable ".[$*]"
	@touch $@ .venv/installed
