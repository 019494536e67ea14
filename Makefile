PYTHON ?= python3
BIN := .venv/bin
PACKAGES := models solvers rto case_studies cli

.PHONY: demo test test-plain test-lowest lint

demo: .venv/demo-ready
	$(BIN)/arteo run motor --out out/motor

# One BLAS thread a worker: the matrices are small, and the workers already fill the cores.
test: .venv/test-ready
	OPENBLAS_NUM_THREADS=1 $(BIN)/pytest -n auto --maxprocesses 4

# A plain `pip install .` has no cyipopt, and solves with CasADi's IPOPT. Old builds would keep deleted files.
test-plain:
	$(PYTHON) -m venv .venv-plain
	rm -rf build/lib
	.venv-plain/bin/pip install --quiet --no-compile . pytest hypothesis
	OPENBLAS_NUM_THREADS=1 .venv-plain/bin/pytest tests/rto/problem/test_equations.py tests/solvers

# The same tests, with each dependency at the lowest version that setup.cfg allows. TESTS picks some.
test-lowest:
	$(PYTHON) -m venv --clear .venv-lowest
	sed -n '/^install_requires/,/^dev =/s/.* \([a-z0-9-]*\)>=\([0-9.]*\).*/\1==\2/p' setup.cfg > .venv-lowest/pins.txt
	.venv-lowest/bin/pip install --quiet -c .venv-lowest/pins.txt -e ".[wheels,dask,opcua,parquet,dev]"
	OPENBLAS_NUM_THREADS=1 .venv-lowest/bin/pytest -n auto --maxprocesses 4 $(TESTS)

# mypy needs the real package tree, which links provide.
lint: .venv/test-ready
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	mkdir -p build/typing/arteo
	for p in $(PACKAGES); do ln -sfn ../../../$$p build/typing/arteo/$$p; done
	$(BIN)/mypy -p arteo
	$(BIN)/lint-imports --no-cache --no-logo

# An environment of too old a Python would stay, and fail again after PYTHON has been put right.
$(BIN)/pip:
	@$(PYTHON) -c 'import sys; sys.exit("arteo needs Python 3.11 or later, as in: make demo PYTHON=python3.12" if sys.version_info < (3, 11) else 0)'
	$(PYTHON) -m venv .venv

# Where cyipopt has no wheel, CasADi's IPOPT serves.
.venv/demo-ready: setup.cfg | $(BIN)/pip
	$(BIN)/pip install --quiet -e ".[wheels]" || $(BIN)/pip install --quiet -e .
	touch $@

.venv/test-ready: setup.cfg | $(BIN)/pip
	$(BIN)/pip install --quiet -e ".[wheels,dask,idaes,opcua,parquet,dev]"
	touch $@
