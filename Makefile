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

# A .venv whose Python is gone or too old is made again.
IS_RECENT = -c 'import sys; sys.exit(sys.version_info < (3, 11))' 2> /dev/null
IS_USABLE := $(shell $(BIN)/python $(IS_RECENT) && echo yes)
ifndef IS_USABLE
.PHONY: $(BIN)/python
endif

# uv installs ten times as fast as pip. The system's pip fetches it, if that is 22.3 or later.
# If the system's Python is too old, uv finds or fetches another.
$(BIN)/python:
	@rm -rf .venv
ifeq ($(shell $(PYTHON) $(IS_RECENT) && echo yes),yes)
	$(PYTHON) -m venv --without-pip .venv
	$(PYTHON) -m pip --python $@ install --quiet uv 2> /dev/null || $(PYTHON) -m venv .venv
else
	@uv=$$(command -v uv) || { uv=.venv/uv/bin/uv; $(PYTHON) -m pip install --quiet --target .venv/uv uv; }; \
	"$$uv" venv --quiet --allow-existing --python '>=3.11,<3.14' .venv && cp "$$uv" $(BIN)/uv || { \
		echo "This needs Python 3.11 or later. $(PYTHON) is not that, and no other could be found or fetched."; \
		echo "Install one (on Ubuntu 22.04: apt install python3.11-venv), and run: make PYTHON=python3.11"; \
		exit 1; }
endif

# $(call install,WHAT,UV'S OWN FLAGS). uv does not read pip's settings, so it is told of pip's index.
# Where uv is missing or fails, pip does the work.
install = \
	test -x $(BIN)/uv && UV_DEFAULT_INDEX="$${UV_DEFAULT_INDEX:-$$($(PIP_INDEX))}" \
	$(BIN)/uv pip install --quiet --python $(BIN)/python $(2) pip $(1) \
	|| { $(BIN)/python -m ensurepip > /dev/null; $(BIN)/python -m pip install --quiet $(1); }
PIP_INDEX = $(PYTHON) -m pip config list 2> /dev/null | grep -F .index-url= | head -1 | cut -d"'" -f2

.venv/.installed: pyproject.toml $(if $(IS_USABLE),|) $(BIN)/python
	@echo "Installing into .venv"
	@$(call install,--editable .)
	@touch $@

.venv/.installed-dev: pyproject.toml $(if $(IS_USABLE),|) $(BIN)/python
	@echo "Installing into .venv, with what the tests need"
	@$(call install,--editable ".[dev]",--compile-bytecode)
	@touch $@ .venv/.installed

# With --no-deps, enterprise does without tempo2.
.venv/.installed-peers: | .venv/.installed-dev
	@$(call install,scikit-sparse==0.4.16 ephem scikit-learn six)
	@$(call install,--no-deps enterprise-pulsar enterprise_extensions PTMCMCSampler)
	@touch $@
