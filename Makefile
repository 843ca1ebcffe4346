# Every target builds the environment that it needs in .venv. They need Python 3.11 to 3.14.
PYTHON ?= python3
BIN := .venv/bin
INSTALL := $(BIN)/python -m pip install --quiet --prefer-binary --constraint constraints.txt
SPREAD := --numprocesses auto --maxprocesses 4 --dist worksteal
# The tests start hundreds of processes. With this variable, each would compile every module again.
unexport PYTHONDONTWRITEBYTECODE

.PHONY: run test test-slow lint docs bench reproduce solvers torch lowest wheels clean

run: .venv/.run  ## the default benchmark; ARGS="lte-cell --jobs 1" passes arguments
	$(BIN)/fairjoule run $(ARGS)

test: .venv/.dev  ## all tests but the slowest
	$(BIN)/pytest $(SPREAD) -m "not slow" $(ARGS)

test-slow: .venv/.dev  ## the other tests, which include the manual's examples
	$(BIN)/pytest $(SPREAD) -m slow $(ARGS)

lint: .venv/.dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/pyright

docs: .venv/.docs  ## the manual as a site; any warning fails it
	$(BIN)/python docs/site/reference.py
	$(BIN)/python -m sphinx --quiet --fail-on-warning --fresh-env --conf-dir docs/site . build/site
	@echo "Open build/site/index.html"

bench: .venv/.dev  ## the speed benchmarks; run nothing else meanwhile
	$(BIN)/pytest tests/benchmarks $(ARGS)

reproduce: .venv/.run  ## the paper's figures and the audit; ARGS=--quick is the short form
	$(BIN)/fairjoule reproduce $(ARGS)

solvers: .venv/.run  ## the optional solvers that have a wheel here, each under its maker's terms
	@for package in pyscipopt sdpa-python gurobipy cplex xpress mosek; do \
	    $(INSTALL) --only-binary :all: $$package || echo "$$package was not installed"; \
	done

torch: .venv/.run  ## for the tests of learned allocators; no dependency of fairjoule
	$(INSTALL) --only-binary :all: torch==2.13.0 || echo "torch was not installed"

lowest:  ## the tests on the lowest versions that pyproject.toml allows; needs uv and Python 3.11
	uv venv --quiet --clear --seed --python 3.11 build/lowest
	uv pip install --quiet --python build/lowest --resolution lowest-direct --editable '.[dev]'
	build/lowest/bin/pytest $(SPREAD) $(ARGS)

# PICOS and QICS publish no wheels, and need no compiler. CVXOPT has none for Python 3.13 on Apple
# silicon before macOS 15.
wheels:  ## checks that no pin needs a compiler on Linux, Windows or either kind of Mac; needs uv
	@for platform in x86_64-manylinux_2_28 aarch64-manylinux_2_28 windows \
	    x86_64-apple-darwin aarch64-apple-darwin; do for python in 3.11 3.12 3.13; do \
	    echo $$platform $$python; \
	    macos=14.0; [ "$$platform $$python" != "aarch64-apple-darwin 3.13" ] || macos=15.0; \
	    MACOSX_DEPLOYMENT_TARGET=$$macos uv pip compile pyproject.toml --quiet --no-python-downloads \
	        --constraints constraints.txt --python-platform $$platform --python-version $$python \
	        --only-binary :all: --no-binary picos --no-binary qics >/dev/null || exit; \
	done; done

clean:
	rm -rf .venv build *.egg-info

.venv/.made:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "fairjoule needs Python 3.11 or later: make PYTHON=python3.13")'
	@$(PYTHON) -c 'import sys; sys.version_info < (3, 15) or print("Some solvers have no wheels for this Python. If the install fails: make clean run PYTHON=python3.13")'
	$(PYTHON) -m venv .venv
	@touch $@

.venv/.run: .venv/.made pyproject.toml constraints.txt
	@echo "Installing fairjoule and its solvers into .venv; this takes a minute or two."
	$(INSTALL) --editable .
	@touch $@

.venv/.dev: .venv/.made pyproject.toml constraints.txt
	@echo "Installing fairjoule, its solvers and the test tools into .venv."
	$(INSTALL) --editable '.[dev]'
	@touch $@ .venv/.run

.venv/.docs: .venv/.made pyproject.toml constraints.txt
	@echo "Installing fairjoule and the site's generator into .venv."
	$(INSTALL) --editable '.[docs]'
	@touch $@ .venv/.run
