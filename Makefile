# Each target makes its own virtual environment. All that is needed is Python 3.11 or newer.
PYTHON ?= python3

# Installs skip compiling, which takes most of their time. Python then compiles only what is
# imported, and must keep the bytecode, since many tests start a new interpreter.
unexport PYTHONDONTWRITEBYTECODE

.PHONY: demo docs quick test oldest wheel lint format clean

demo: .venv/demo/installed
	@.venv/demo/bin/python examples/inventory.py

docs: .venv/docs/installed
	.venv/docs/bin/sphinx-build --quiet --fail-on-warning --keep-going --fresh-env docs build/site
	@echo "The manual starts at build/site/index.html."

quick: .venv/test/installed
	.venv/test/bin/python -m pytest -n auto -m "not slow"

test: .venv/test/installed
	.venv/test/bin/python -m pytest -n auto

oldest: .venv/oldest/installed
	.venv/oldest/bin/python -m pytest -n auto -m "not slow"

wheel:
	PYTHON=$(PYTHON) .ci/try_wheel

lint: .venv/test/installed
	.venv/test/bin/ruff check .
	.venv/test/bin/ruff format --check .
	.venv/test/bin/mypy
	.venv/test/bin/lint-imports

format: .venv/test/installed
	.venv/test/bin/ruff check --select I --fix .
	.venv/test/bin/ruff format .

clean:
	rm -rf build/site .venv/demo .venv/docs .venv/test .venv/oldest

.venv/test/installed: EXTRAS = [test,lint]
.venv/docs/installed: EXTRAS = [docs]
.venv/oldest/installed: EXTRAS = [test]
.venv/oldest/installed: PINS = $(shell $(PYTHON) .ci/lowest_versions.py)
.venv/%/installed: pyproject.toml
	@$(PYTHON) -c 'import sys; sys.version_info >= (3, 11) or sys.exit("Python 3.11 or newer is needed. Name one: make $* PYTHON=python3.12")'
	$(PYTHON) -m venv --clear .venv/$*
	.venv/$*/bin/python -m pip install --quiet --disable-pip-version-check --no-compile -e ".$(EXTRAS)" $(PINS)
	@touch $@
