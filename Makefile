PYTHON ?= python3
OUT ?= runs/paper
SITE ?= build/site
BIN := .venv/bin

# uv leaves it to Python to compile a module at its first import, so Python must keep the result.
unexport PYTHONDONTWRITEBYTECODE

.PHONY: run test test-slow docs peers lint

run: .venv/.installed
	@$(BIN)/python -m tasks.warm_up &
	$(BIN)/pta-campaign run paper --out "$(OUT)" --no-report > /dev/null
	$(BIN)/pta-campaign refine "$(OUT)" --worst 0.04 --restarts 10

test: .venv/.installed-dev
	$(BIN)/pytest -n 2 -m "not slow"

# Crashes, notebooks, real data, enterprise and Slurm. What is missing is skipped, with the reason.
test-slow: .venv/.installed-dev
	$(BIN)/pytest -n 2 --dist loadgroup -m slow

# The manual, with its notebooks executed. A warning is an error.
docs: .venv/.installed-dev
	$(BIN)/sphinx-build --quiet --fail-on-warning --conf-dir docs/site --doctree-dir "$(SITE)-cache/trees" . "$(SITE)"
	@echo "The manual: $(SITE)/index.html"

# enterprise, which the slow tests check the noise terms against. Needs Debian's libsuitesparse-dev.
peers: .venv/.installed-peers

lint: .venv/.installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports --no-cache

# uv installs ten times as fast as pip. The system's pip fetches it, if that is 22.3 or later.
$(BIN)/python:
	$(PYTHON) -m venv --without-pip .venv
	$(PYTHON) -m pip --python $@ install --quiet uv 2> /dev/null || $(PYTHON) -m venv .venv

# $(call install,WHAT,UV'S OWN FLAGS). uv does not read pip's settings, so it is told of pip's index.
# Where uv is missing or fails, pip does the work.
install = \
	test -x $(BIN)/uv && UV_DEFAULT_INDEX="$${UV_DEFAULT_INDEX:-$$($(PIP_INDEX))}" \
	$(BIN)/uv pip install --quiet --python $(BIN)/python $(2) pip $(1) \
	|| { $(BIN)/python -m ensurepip > /dev/null; $(BIN)/python -m pip install --quiet $(1); }
PIP_INDEX = $(PYTHON) -m pip config list 2> /dev/null | grep -F .index-url= | head -1 | cut -d"'" -f2

.venv/.installed: pyproject.toml | $(BIN)/python
	@echo "Installing into .venv"
	@$(call install,--editable .)
	@touch $@

.venv/.installed-dev: pyproject.toml | $(BIN)/python
	@echo "Installing into .venv, with what the tests need"
	@$(call install,--editable ".[dev]",--compile-bytecode)
	@touch $@ .venv/.installed

# With --no-deps, enterprise does without tempo2.
.venv/.installed-peers: | .venv/.installed-dev
	@$(call install,scikit-sparse==0.4.16 ephem scikit-learn six)
	@$(call install,--no-deps enterprise-pulsar enterprise_extensions PTMCMCSampler)
	@touch $@
