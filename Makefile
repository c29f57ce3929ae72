# Each target sets up what it needs in .venv. Choose the interpreter with: make test PYTHON=python3.13
PYTHON ?= python3
BIN := .venv/bin
PYTEST := $(BIN)/pytest -q -n auto --maxprocesses 4 --dist loadscope
WORKFLOWS := tests/calibration tests/cli

.PHONY: demo test workflows devices examples docs lint bench clean

demo: .venv/installed
	$(BIN)/levyjax demo

test: .venv/installed-dev
	$(PYTEST) $(addprefix --ignore=,$(WORKFLOWS) tests/devices tests/examples)

# Whole calibrations and commands, which spend minutes compiling.
workflows: .venv/installed-dev
	$(PYTEST) $(WORKFLOWS)

# Lowering for CUDA, 32 bits, several devices and several processes.
devices: .venv/installed-dev
	$(PYTEST) tests/devices

# Every example in the docstrings, the docs and the notebooks.
examples: .venv/installed-dev
	$(PYTEST) --doctest-modules levyjax tests/examples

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
