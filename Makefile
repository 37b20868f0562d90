PYTHON ?= python3
BIN := .venv/bin
READY := .venv/.ready

.PHONY: reproduce test lint lab bench notebooks

reproduce: $(READY)
	$(BIN)/bgsd reproduce

test: $(READY)
	$(BIN)/pytest

lint: $(READY)
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

lab: $(READY)
	PATH="$(CURDIR)/$(BIN):$$PATH" $(BIN)/jupyter lab notebooks

bench: $(READY)
	$(BIN)/python benchmarks/run.py

# Refresh the outputs that are committed with the notebooks.
notebooks: reproduce
	$(BIN)/bgsd reproduce exact_design other_endpoints
	cp figures/notebooks/*.ipynb notebooks/
	$(BIN)/python -m bgsd._presentation.runner notebooks/submission notebooks/explorer

$(READY): pyproject.toml constraints.txt
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "bgsd needs Python 3.11 or later; try make PYTHON=python3.11")'
	$(PYTHON) -m venv .venv
	$(BIN)/python -m pip install --quiet --constraint constraints.txt --editable '.[dask,lab,test]'
	touch $@
