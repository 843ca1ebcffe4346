# Every target builds the environment that it needs in .venv. They need Python 3.11 or later.
PYTHON ?= python3
BIN := .venv/bin
INSTALL := $(BIN)/python -m pip install --quiet --constraint constraints.txt --editable

.PHONY: run test lint bench reproduce clean

run: .venv/.run  ## the default benchmark; ARGS="lte-cell --jobs 1" passes arguments
	$(BIN)/fairjoule run $(ARGS)

test: .venv/.dev
	$(BIN)/pytest --numprocesses auto --maxprocesses 4 --dist worksteal $(ARGS)

lint: .venv/.dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/pyright

bench: .venv/.dev  ## the speed benchmarks; run nothing else meanwhile
	$(BIN)/pytest tests/benchmarks $(ARGS)

reproduce: .venv/.run  ## the paper's figures and the audit; ARGS=--quick is the short form
	$(BIN)/fairjoule reproduce $(ARGS)

clean:
	rm -rf .venv build *.egg-info

.venv/.made:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "fairjoule needs Python 3.11 or later: make PYTHON=python3.11")'
	$(PYTHON) -m venv .venv
	@touch $@

.venv/.run: .venv/.made pyproject.toml constraints.txt
	@echo "Installing fairjoule and its solvers into .venv; this takes a minute or two."
	$(INSTALL) .
	@touch $@

.venv/.dev: .venv/.made pyproject.toml constraints.txt
	@echo "Installing fairjoule, its solvers and the test tools into .venv."
	$(INSTALL) '.[dev]'
	@touch $@ .venv/.run
