PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/$(if $(filter Windows_NT,$(OS)),Scripts,bin)
PIP_FLAGS ?=
# Workers that start far apart in the suite seldom compile the same kernel at once.
PYTEST_FLAGS ?= -n auto --dist worksteal

.PHONY: demo test test-long lint

demo: $(VENV)/installed
	$(BIN)/flowmatch study scenarios/valley/what-if.yaml --out results/what-if --force
	$(BIN)/flowmatch frontier scenarios/valley/scenario.yaml --time-limit 10 --out results/demo --force

test: $(VENV)/installed-test
	$(BIN)/python -m pytest $(PYTEST_FLAGS)

test-long: $(VENV)/installed-test
	$(BIN)/python -m pytest -m long $(PYTEST_FLAGS)

lint: $(VENV)/installed-lint
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

$(VENV)/pyvenv.cfg:
	$(PYTHON) -m venv $(VENV)

$(VENV)/installed: pyproject.toml $(VENV)/pyvenv.cfg
	$(BIN)/python -m pip install --quiet $(PIP_FLAGS) -e .
	touch $@

$(VENV)/installed-%: pyproject.toml $(VENV)/pyvenv.cfg
	$(BIN)/python -m pip install --quiet $(PIP_FLAGS) -e ".[$*]"
	touch $@
