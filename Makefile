# Every target sets up what it needs in .venv. Choose the interpreter with PYTHON=python3.12.
PYTHON ?= python3
BIN := .venv/bin
FOLDERS := app bridge agents continuum fitting biology core data
# Without bytecode, every process that a test starts would compile its imports again.
unexport PYTHONDONTWRITEBYTECODE

.PHONY: demo test lint types bench

demo: .venv/.has-core
	$(BIN)/preytaxis compare

test: .venv/.has-test
	OMP_NUM_THREADS=1 $(BIN)/pytest -n auto --dist loadfile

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

.venv/bin/python:
	$(PYTHON) -m venv .venv

.venv/.has-core: pyproject.toml | .venv/bin/python
	$(BIN)/python -m pip install --quiet --editable .
	touch $@

.venv/.has-%: pyproject.toml | .venv/bin/python
	$(BIN)/python -m pip install --quiet --no-compile --editable ".[$*]"
	touch $@ $(if $(filter dev,$*),.venv/.has-test)
