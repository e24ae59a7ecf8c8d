# Every target sets up what it needs in .venv. Choose the interpreter with PYTHON=python3.12.
PYTHON ?= python3
BIN := .venv/bin
FOLDERS := app bridge agents continuum fitting biology space core data
RECENT := import sys; sys.exit(sys.version_info < (3, 11))
# uv installs in seconds what takes pip minutes. pip stands by, since only it reads a pip.conf.
install = $(BIN)/uv pip install --quiet --native-tls --python $(BIN)/python --editable $(1) \
	|| $(BIN)/python -m pip install --quiet --no-compile --editable $(1)
# Without bytecode, every process that a test starts would compile its imports again.
unexport PYTHONDONTWRITEBYTECODE

.PHONY: demo test test-all test-lowest lint types bench python

demo: .venv/.has-core
	$(BIN)/preytaxis compare

test: .venv/.has-test
	OMP_NUM_THREADS=1 $(BIN)/pytest -n auto --dist worksteal -m "not slow"

test-all: .venv/.has-test
	OMP_NUM_THREADS=1 $(BIN)/pytest -n auto --dist worksteal

# The tests again, on the lowest version of each library that pyproject.toml allows.
test-lowest: .venv/.has-core
	$(BIN)/uv venv --quiet --clear --python $(BIN)/python .venv/lowest
	$(BIN)/uv pip install --quiet --native-tls --python .venv/lowest --resolution lowest-direct \
		--editable ".[formats,maps]" "pytest>=8" "pytest-xdist>=3.5" "hypothesis>=6.100"
	OMP_NUM_THREADS=1 .venv/lowest/bin/pytest -n auto --dist worksteal

lint: .venv/.has-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/lint-imports

# mypy finds the folders under their installed names through a link called preytaxis.
types: .venv/.has-dev
	mkdir -p .venv/src && ln -sfn "$(CURDIR)" .venv/src/preytaxis
	cd .venv/src && ../bin/mypy --config-file preytaxis/pyproject.toml $(FOLDERS:%=-p preytaxis.%)

bench: .venv/.has-bench
	$(BIN)/python benchmarks/agents_against_peers.py
	$(BIN)/python benchmarks/pde_against_peers.py

# A .venv that too old a Python left behind is made again.
python:
	@$(BIN)/python -c "$(RECENT)" 2>/dev/null || { \
		$(PYTHON) -c "$(RECENT)" || { \
			echo "preytaxis needs Python 3.11 or later, not $$($(PYTHON) --version 2>&1)." \
				"Name one, as in: make demo PYTHON=python3.12" >&2; exit 2; }; \
		$(PYTHON) -m venv --clear .venv; }
	@test -x $(BIN)/uv || $(BIN)/python -m pip install --quiet uv

.venv/.has-core: pyproject.toml | python
	$(call install,.)
	touch $@

.venv/.has-%: pyproject.toml | python
	$(call install,".[$*]")
	touch $@ $(if $(filter dev,$*),.venv/.has-test)
