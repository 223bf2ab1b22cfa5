PYTHON ?= python3
CORES ?= all
BIN := .venv/bin
SNAKEMAKE := $(BIN)/snakemake --cores $(CORES)

.PHONY: demo paper study examples test test-slurm test-wheel lint bench accuracy install

demo: install
	$(SNAKEMAKE) --configfile workflow/configs/demo.yaml

paper: install
	$(SNAKEMAKE)

study: install
	$(SNAKEMAKE) simulation_study

examples: install
	$(SNAKEMAKE) --configfile workflow/configs/demo.yaml workflow/configs/prediction.yaml
	$(SNAKEMAKE) --configfile workflow/configs/demo.yaml workflow/configs/scale.yaml
	$(SNAKEMAKE) advise --configfile workflow/configs/demo.yaml workflow/configs/advice.yaml
	$(SNAKEMAKE) simulation_study --configfile workflow/configs/small-study.yaml

test: .venv/.dev
	$(BIN)/pytest -n auto --maxprocesses 4 --dist loadfile

test-slurm: .venv/.dev
	tests/deployment/with-slurm $(BIN)/pytest tests/deployment/check_slurm.py

test-wheel: .venv/.dev
	$(BIN)/pytest tests/deployment/check_wheel.py

lint: .venv/.dev
	$(BIN)/ruff check
	$(BIN)/ruff format --check
	$(BIN)/mypy
	$(BIN)/snakefmt --check Snakefile workflow

bench: .venv/.bench
	$(BIN)/python -m benchmarks.speed

accuracy: install
	$(BIN)/python -m benchmarks.accuracy

install: .venv/.installed

.venv/.installed: envs/requirements.txt pyproject.toml
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "blocklik needs Python 3.11 or later: make PYTHON=python3.11")'
	test -x $(BIN)/pip || $(PYTHON) -m venv .venv
	$(BIN)/pip install --quiet -r envs/requirements.txt -e .
	touch $@

.venv/.dev: .venv/.installed envs/requirements-dev.txt
	$(BIN)/pip install --quiet -r envs/requirements-dev.txt
	touch $@

.venv/.bench: .venv/.installed
	$(BIN)/pip install --quiet -r envs/requirements.txt gpboost==1.8.0
	touch $@
