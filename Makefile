PYTHON ?= python3
BIN := .venv/bin

.PHONY: run app test test-all test-lowest benchmarks reports docs site

run: .venv/with-run
	$(BIN)/hgkinetics fit data/hg_synthetic.csv

app: .venv/with-app
	$(BIN)/hgkinetics app

test: .venv/with-test
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/pytest -n 2 --dist worksteal -m "not slow"

test-all: test
	$(BIN)/pytest -n 2 --dist worksteal -m slow

test-lowest: .venv-lowest/ready
	.venv-lowest/bin/pytest

# pip cannot choose the lowest versions, and uv can. The folder is made anew, or a lowered floor would go unnoticed.
.venv-lowest/ready: pyproject.toml
	$(PYTHON) -m venv --clear .venv-lowest
	.venv-lowest/bin/pip install --quiet uv
	.venv-lowest/bin/uv pip install --quiet --python .venv-lowest --resolution lowest-direct \
		--requirements pyproject.toml --extra test --extra dask --editable .
	touch $@

benchmarks: .venv/with-benchmarks
	$(BIN)/python -m benchmarks

docs: .venv/with-test
	$(BIN)/python -m tests.manual

# Any warning fails the build. It starts afresh, or Sphinx would not check again the links of an unchanged page.
site: .venv/with-site
	rm -rf site
	$(BIN)/sphinx-build --quiet --fail-on-warning --nitpicky --conf-dir docs . site

reports: .venv/with-test
	for name in published importing petab_fits coverage experiments errors design search; do $(BIN)/python -m benchmarks.studies.$$name || exit 1; done
	$(BIN)/hgkinetics compare data/hg_synthetic.csv --seeds 20 --seed 1 --markdown reports/comparison
	$(BIN)/hgkinetics benchmark --seed 1 --markdown reports/reproduction
	$(BIN)/python -m benchmarks.studies.example

$(BIN)/pip:
	@$(PYTHON) -c 'import sys; sys.exit("Python 3.11 or later is needed: make PYTHON=python3.11" if sys.version_info < (3, 11) else 0)'
	$(PYTHON) -m venv .venv

.PRECIOUS: .venv/with-%
.venv/with-%: pyproject.toml | $(BIN)/pip
	$(BIN)/pip install --quiet --editable '.$(if $(filter run,$*),,[$*])'
	touch $@
