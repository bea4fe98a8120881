PYTHON ?= python3
BIN := .venv/bin
READY := .venv/.installed

.PHONY: demo test lint wheel install pins

demo: $(READY)  ## Train on simulated modules, grade 48 others, write the report
	$(BIN)/regrade demo

test: $(READY)
	$(BIN)/pytest -n auto

lint: $(READY)
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

wheel:  ## Install the last commit from a wheel and from git, and run each elsewhere
	PYTHON=$(PYTHON) bash .ci/wheel

install: $(READY)

$(READY): requirements.txt pyproject.toml
	$(PYTHON) -m venv .venv
	$(BIN)/pip install --quiet --disable-pip-version-check --no-compile -r requirements.txt
	$(BIN)/pip install --quiet --disable-pip-version-check --no-deps --no-build-isolation -e .
	touch $@

pins:  ## Resolve pyproject.toml afresh and rewrite requirements.txt
	$(PYTHON) -m venv --clear build/pins
	build/pins/bin/pip install --quiet -e '.[dev,ni,plant]' hatchling editables
	build/pins/bin/pip freeze --exclude-editable > requirements.txt
