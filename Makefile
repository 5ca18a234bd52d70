PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin

.PHONY: run test lint bench results docs

run: $(VENV)/.has-base
	$(BIN)/benchkit run standard -t walsh --plugin examples/walsh.py --out out

test: $(VENV)/.has-test
	$(BIN)/pytest -n 2 --dist loadfile --benchmark-disable

lint: $(VENV)/.has-lint
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

bench: $(VENV)/.has-bench
	$(BIN)/pytest tests/benchmarks --benchmark-columns=median,iqr,rounds --benchmark-sort=name

results: $(VENV)/.has-curvelets
	$(BIN)/python results/rebuild.py

docs: $(VENV)/.has-test
	$(BIN)/python docs/generate.py

$(BIN)/python:
	$(PYTHON) -m venv $(VENV)

$(VENV)/.has-base: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet -e .
	touch $@

$(VENV)/.has-%: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet -e ".[$*]"
	touch $@ $(VENV)/.has-base
