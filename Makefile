PYTHON ?= python3
OUT ?= runs/paper
BIN := .venv/bin

.PHONY: run test test-slow lint

run: .venv/.installed
	$(BIN)/pta-campaign run paper --out "$(OUT)" --no-report > /dev/null
	$(BIN)/pta-campaign refine "$(OUT)" --worst 0.04 --restarts 10

test: .venv/.installed-dev
	$(BIN)/pytest -n 2 -m "not slow"

# Crashes, notebooks, real data and Slurm. What this machine lacks is skipped, with the reason.
test-slow: .venv/.installed-dev
	$(BIN)/pytest -n 2 --dist loadgroup -m slow

lint: .venv/.installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports --no-cache

$(BIN)/pip:
	$(PYTHON) -m venv .venv

.venv/.installed: pyproject.toml | $(BIN)/pip
	$(BIN)/pip install --quiet --editable .
	@touch $@

.venv/.installed-dev: pyproject.toml | $(BIN)/pip
	$(BIN)/pip install --quiet --editable ".[dev]"
	@touch $@ .venv/.installed
