PYTHON ?= python3
BIN := .venv/bin

.PHONY: run test benchmarks reports

run: .venv/with-run
	$(BIN)/hgkinetics fit data/hg_synthetic.csv

test: .venv/with-test
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/pytest -n 2

benchmarks: .venv/with-benchmarks
	for name in solvers whole_job commands scaling vectors reading swarm_speed; do \
		$(BIN)/python -m benchmarks.$$name || exit 1; done

reports: .venv/with-test
	for name in published coverage design; do $(BIN)/python -m benchmarks.studies.$$name || exit 1; done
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
