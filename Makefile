PYTHON ?= python3
BIN := .venv/bin
# requirements.txt pins every version. An extra brings in only what its target needs.
# Most modules are never imported, and compiling them all would double the time to install.
INSTALL = $(BIN)/python -m pip install --quiet --no-compile --disable-pip-version-check --constraint requirements.txt $(PIP_ARGS)
# The workers fill the cores, on which BLAS threads would only spin.
PYTEST = OPENBLAS_NUM_THREADS=1 $(BIN)/pytest -q -n 2 --dist worksteal
SEED ?= 1
# Without cached bytecode, every start of the service would compile its modules again.
unexport PYTHONDONTWRITEBYTECODE

.PHONY: serve test thorough lint bench

serve: .venv/.serve
	$(BIN)/orbitry serve $(ARGS)

test: .venv/.dev
	$(PYTEST) -m 'not thorough' $(ARGS)

# What `test` leaves out, and then the numerical tests again with their inputs moved in the last bits.
thorough: .venv/.dev
	$(PYTEST) -m thorough $(ARGS)
	$(PYTEST) tests/kernels --last-bits $(SEED) $(ARGS)

lint: .venv/.dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

bench: .venv/.bench
	$(BIN)/python -m benchmarks $(ARGS)

$(BIN)/python:
	@$(PYTHON) -c 'import sys; sys.exit(0 if sys.version_info >= (3, 11) else "Orbitry needs Python 3.11 or later: make PYTHON=python3.12")'
	$(PYTHON) -m venv .venv

.venv/.serve: pyproject.toml requirements.txt | $(BIN)/python
	@echo "Installing into .venv"
	$(INSTALL) --editable .
	@echo "Compiling the solvers"
	@$(BIN)/python -m service.jobs.warm_up
	@touch $@

.venv/.dev .venv/.bench: .venv/.%: pyproject.toml requirements.txt | $(BIN)/python
	$(INSTALL) --editable '.[$*]'
	@touch $@
