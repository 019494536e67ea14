PYTHON ?= python3
BIN := .venv/bin
PACKAGES := models solvers rto case_studies cli

.PHONY: demo test test-plain test-lowest lint docs package-tree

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

lint: .venv/test-ready package-tree
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy -p arteo
	$(BIN)/lint-imports --no-cache --no-logo

# A broken link or anchor fails the build.
docs: .venv/docs-ready package-tree
	NO_MKDOCS_2_WARNING=1 $(BIN)/mkdocs build
	@echo "Open out/docs/index.html. To search it too: $(PYTHON) -m http.server --bind 127.0.0.1 -d out/docs"

# mypy and the docs read the real package tree, which links provide.
package-tree:
	mkdir -p build/typing/arteo
	for p in $(PACKAGES); do ln -sfn ../../../$$p build/typing/arteo/$$p; done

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
	$(BIN)/pip install --quiet -e ".[tep]" || echo "tep-studio needs a C compiler; its tests are skipped"
	touch $@

# The docstrings are read from the source, so arteo itself need not be installed. ruff lays out the signatures.
.venv/docs-ready: Makefile | $(BIN)/pip
	$(BIN)/pip install --quiet "mkdocs>=1.6,<2" "mkdocs-material>=9.6,<10" "mkdocstrings-python>=2" ruff
	touch $@
