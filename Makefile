# Every target sets up .venv first. It needs only Python 3.11 or later.
PYTHON ?= python3
BIN := .venv/bin
OLDEST := .venv/oldest
PEERS := .venv/peers
AS_PINS := grep -oE '"[a-z][^"]*>=[0-9.]+' | sed -E 's/"|\[.*\]//g; s/>=/==/'
EXPERIMENTS := snr rho warp-strength
BENCHMARKS := series stability spiking riders disturbances batches accuracy instrument runs speed real answers chemistry paper reading runner

.PHONY: test test-oldest lint reproduce-figures reference benchmark
.PHONY: readme-figure trace-figure second-reading second-reading-reference

test: .venv/.dev
	$(BIN)/pytest -n auto --maxprocesses 8 --dist worksteal -q

# With every lower bound in pyproject.toml as an exact version; use Python 3.11, which has wheels of all.
# The matlab extra needs a later NumPy, SciPy and pandas than the rest, so it is added afterwards.
# The oldest matplotlib calls names that pyparsing 3.3 deprecates, and some tests fail on any warning.
test-oldest:
	$(PYTHON) -m venv --clear $(OLDEST)
	grep -v '^matlab =' pyproject.toml | $(AS_PINS) >$(OLDEST)/pins.txt
	echo 'pyparsing<3.3' >>$(OLDEST)/pins.txt
	$(OLDEST)/bin/pip install --quiet -c $(OLDEST)/pins.txt -e '.[matcouply,dask,vendor]' hypothesis pytest
	$(OLDEST)/bin/pytest -q
	grep '^matlab =' pyproject.toml | $(AS_PINS) | xargs $(OLDEST)/bin/pip install --quiet
	$(OLDEST)/bin/pytest -q tests/readers

lint: .venv/.dev
	$(BIN)/ruff check
	$(BIN)/ruff format --check
	$(BIN)/mypy

reproduce-figures: .venv/.base
	$(call reproduce,results)

# Needs RCP_TEST_SERIES.
readme-figure: .venv/.base
	$(BIN)/python -m experiments.readme_figure docs/whole-run.png

# Needs MatCoupLy, which comes with the tools for development.
trace-figure: .venv/.dev
	$(call experiment,trace,results/trace)

second-reading: .venv/.base
	$(call second_reading,results/second-reading)

# These two replace the committed runs.
reference: .venv/.dev
	$(call reproduce,results/reference)
	$(call experiment,trace,results/reference/trace)

second-reading-reference: .venv/.base
	$(call second_reading,results/reference/second-reading)

# Those on real data are skipped unless RCP_TEST_DATA and RCP_TEST_SERIES name its folders.
benchmark: export RCP_PEERS := $(PEERS)/bin/python
benchmark: .venv/.dev $(PEERS)/.installed
	set -e; for name in $(BENCHMARKS); do $(BIN)/python -m experiments.benchmark_$$name; done

simulate = $(BIN)/rcp simulate configs/$(1).yaml -o $(2) --overwrite
experiment = $(simulate) && $(BIN)/rcp plot $(2)

define reproduce
	for name in $(EXPERIMENTS); do $(call experiment,$$name,$(1)/$$name) || exit; done
	$(BIN)/python experiments/claims.py $(1)
endef

define second_reading
	$(call experiment,second-reading-snr,$(1)/snr)
	$(call experiment,second-reading-rho,$(1)/rho)
	$(BIN)/python experiments/claims.py $(1)
	$(call simulate,second-reading-map,$(1)/map)
	$(BIN)/python -m experiments.claims_map $(1)/map
endef

$(BIN)/python:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "rcp needs Python 3.11 or later: make PYTHON=python3.11 ...")'
	$(PYTHON) -m venv .venv

# The automatic tools bring dependencies of their own, so they get their own environment.
$(PEERS)/.installed: | $(BIN)/python
	$(PYTHON) -m venv $(PEERS)
	$(PEERS)/bin/pip install --quiet 'PyMassSpec==2.7.*' mocca2==0.1.18
	@touch $@

.venv/.base: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable .
	@touch $@

.venv/.dev: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable '.[dev]'
	@touch $@ .venv/.base
