PYTHON ?= python3
OUT ?= runs/paper
BIN := .venv/bin

.PHONY: run test test-slow peers lint

run: .venv/.installed
	$(BIN)/pta-campaign run paper --out "$(OUT)" --no-report > /dev/null
	$(BIN)/pta-campaign refine "$(OUT)" --worst 0.04 --restarts 10

test: .venv/.installed-dev
	$(BIN)/pytest -n 2 -m "not slow"

# Crashes, notebooks, real data, enterprise and Slurm. What is missing is skipped, with the reason.
test-slow: .venv/.installed-dev
	$(BIN)/pytest -n 2 --dist loadgroup -m slow

# enterprise, which the slow tests check the noise terms against. Needs Debian's libsuitesparse-dev.
peers: .venv/.installed-peers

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

# With --no-deps, enterprise does without tempo2.
.venv/.installed-peers: | .venv/.installed-dev
	$(BIN)/pip install --quiet scikit-sparse==0.4.16 ephem scikit-learn six
	$(BIN)/pip install --quiet --no-deps enterprise-pulsar enterprise_extensions
	@touch $@
