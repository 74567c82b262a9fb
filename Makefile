# Every target sets up what it needs, in $(VENV). CONSTRAINTS may name a file of pinned versions.
PYTHON ?= python3
VENV ?= .venv
# make test runs the tests of these files (by default all) that have these markers,
# in this many processes.
TESTS =
MARKED = not slow
WORKERS = auto
BIN = $(VENV)/bin
INSTALL = $(BIN)/python -m pip install --quiet $(if $(CONSTRAINTS),--constraint $(CONSTRAINTS))

.PHONY: demo test test-slow lint bench notebooks pictures

demo: $(VENV)/installed
	@mkdir -p demo-output
	$(BIN)/sealbayes advise data/weddell_simulated.csv --seed 1
	@echo
	$(BIN)/sealbayes report data/weddell_simulated.csv --covariates soi,summer,winter --seed 1 \
		--out demo-output/report.html
	@echo
	$(BIN)/sealbayes run harp-winters --out demo-output/harp-winters
	@echo
	@echo "Open demo-output/report.html, which is of simulated counts."

# Many tests start the command, which without bytecode would compile the package each time.
test: $(VENV)/installed
	@$(BIN)/python -m compileall -q sealbayes
	OMP_NUM_THREADS=1 OPENBLAS_NUM_THREADS=1 \
	$(BIN)/python -m pytest -m "$(MARKED)" --numprocesses $(WORKERS) --maxprocesses 4 --dist worksteal $(TESTS)

test-slow: $(VENV)/installed
	$(BIN)/python -m pytest -m slow

lint: $(VENV)/installed-lint
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

# Runs each notebook, and leaves it as it is. STORE=--inplace keeps the new outputs.
notebooks: $(VENV)/installed-notebooks
	PATH="$(abspath $(BIN)):$$PATH" jupyter execute $(STORE) notebooks/*.ipynb

# The guide's pictures. That of the report needs Chromium.
pictures: $(VENV)/installed
	$(BIN)/python docs/pictures/draw.py

# Some hours in all. A missed target is printed, and does not stop the rest.
bench: $(VENV)/installed-bench
	-$(BIN)/python -m benchmarks.peers
	-$(BIN)/python -m benchmarks.sites
	-$(BIN)/python -m benchmarks.sites trend
	-$(BIN)/python -m benchmarks.groupings
	-$(BIN)/python -m benchmarks.agencies
	-$(BIN)/python -m benchmarks.forecasts
	$(BIN)/python -m benchmarks.regions
	$(BIN)/python -m benchmarks.reading
	$(BIN)/python -m benchmarks.speed
	$(BIN)/python -m benchmarks.accuracy
	$(BIN)/python -m benchmarks.coverage
	$(BIN)/python -m benchmarks.covariate_gaps
	$(BIN)/python -m benchmarks.false_alarms
	$(BIN)/python -m benchmarks.calibration
	$(BIN)/python -m benchmarks.advice_trial
	$(BIN)/python -m benchmarks.advice_trial.grades
	$(BIN)/python -m benchmarks.advice_trial.closed_loop
	$(BIN)/python -m benchmarks.wade
	-$(BIN)/python -m benchmarks.evaluation

$(VENV)/installed: pyproject.toml
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "sealbayes needs Python 3.11 or later: make PYTHON=python3.13")'
	$(PYTHON) -m venv $(VENV)
	@echo "Installing sealbayes and its libraries into $(VENV); this takes a few minutes."
	$(INSTALL) --editable ".[test]"
	@touch $@

$(VENV)/installed-lint $(VENV)/installed-notebooks $(VENV)/installed-bench: $(VENV)/installed-%: $(VENV)/installed
	$(INSTALL) --editable ".[$*]"
	@touch $@
