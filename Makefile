# Every target sets up .venv first. It needs only Python 3.11 or later.
PYTHON ?= python3
BIN := .venv/bin
EXPERIMENTS := snr rho warp-strength
BENCHMARKS := accuracy speed real answers paper reading runner

.PHONY: test lint reproduce-figures reference benchmark

test: .venv/.dev
	$(BIN)/pytest -n auto --maxprocesses 8 -q

lint: .venv/.dev
	$(BIN)/ruff check
	$(BIN)/ruff format --check
	$(BIN)/mypy

reproduce-figures: .venv/.base
	$(call reproduce,results)

# Replaces the committed run.
reference: .venv/.base
	$(call reproduce,results/reference)

# Those on real data are skipped unless RCP_TEST_DATA names its folder.
benchmark: .venv/.dev
	set -e; for name in $(BENCHMARKS); do $(BIN)/python -m experiments.benchmark_$$name; done

define reproduce
	set -e; for name in $(EXPERIMENTS); do \
	  $(BIN)/rcp simulate configs/$$name.yaml -o $(1)/$$name --overwrite; \
	  $(BIN)/rcp plot $(1)/$$name; \
	done
	$(BIN)/python experiments/claims.py $(1)
endef

$(BIN)/python:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "rcp needs Python 3.11 or later: make PYTHON=python3.11 ...")'
	$(PYTHON) -m venv .venv

.venv/.base: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable .
	@touch $@

.venv/.dev: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable '.[dev]'
	@touch $@ .venv/.base
