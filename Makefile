PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
INSTALL := $(BIN)/python -m pip install --quiet --disable-pip-version-check

.PHONY: demo test check benchmarks wheel clean

demo: $(VENV)/.run
	$(BIN)/chargemenu compare paper-day --out out/paper-day

test: $(VENV)/.test
	$(BIN)/python -m pytest -n auto

benchmarks: $(VENV)/.test
	$(BIN)/python -m benchmarks

# mypy and import-linter cannot see through an editable install, so they get a plain one.
check: $(VENV)-check/.tools wheel
	$(VENV)-check/bin/python -m pip install --quiet --disable-pip-version-check --force-reinstall --no-deps dist/*.whl
	$(VENV)-check/bin/ruff check .
	$(VENV)-check/bin/ruff format --check .
	$(VENV)-check/bin/mypy
	$(VENV)-check/bin/lint-imports

# A stale build/ would ship modules that have since been deleted.
wheel: $(BIN)/python
	rm -rf build dist
	$(BIN)/python -m pip wheel --quiet --disable-pip-version-check --no-deps --wheel-dir dist .

clean:
	rm -rf $(VENV) $(VENV)-check build dist *.egg-info

$(BIN)/python:
	$(PYTHON) -m venv $(VENV)

$(VENV)/.run: pyproject.toml | $(BIN)/python
	$(INSTALL) --editable .
	touch $@

$(VENV)/.test: pyproject.toml | $(BIN)/python
	$(INSTALL) --editable '.[test]'
	touch $@

$(VENV)-check/.tools: pyproject.toml
	$(PYTHON) -m venv $(VENV)-check
	$(VENV)-check/bin/python -m pip install --quiet --disable-pip-version-check '.[check]'
	touch $@
