PYTHON ?= python3
CORES ?= all
BIN := .venv/bin
SNAKEMAKE := $(BIN)/snakemake --cores $(CORES)

# Where one of these pins has no wheel, another version's wheel is a better bet than a long build from source.
COMPILED := cftime,contourpy,llvmlite,matplotlib,netCDF4,numba,numpy,pandas,pillow,pydantic_core,pyproj,rpds-py,scipy

# $(call install,pins,extra) installs the pins or, failing that, the ranges in pyproject.toml with that extra.
define install
@echo "pip install $(1)"
@$(BIN)/pip install --quiet --only-binary $(COMPILED) $(1) || { \
	echo "The pinned versions could not be installed. Trying the version ranges of pyproject.toml instead." >&2; \
	$(BIN)/pip install --quiet --prefer-binary -e '.[$(2)]'; } || { \
	echo "Error: blocklik could not be installed, and pip gives the cause above. If a package has no wheel for" \
		"this Python, install a C compiler, or delete .venv and run make again with PYTHON=python3.11" >&2; \
	exit 1; }
endef

.PHONY: demo paper study examples test test-large test-long test-notebook test-report test-slurm test-wheel lint docs bench accuracy install

demo: install
	$(BIN)/blocklik run --demo --cores $(CORES)

paper: install
	$(BIN)/blocklik run --cores $(CORES)

study: install
	$(SNAKEMAKE) simulation_study

examples: install
	$(SNAKEMAKE) --configfile workflow/configs/demo.yaml workflow/configs/prediction.yaml
	$(SNAKEMAKE) --configfile workflow/configs/demo.yaml workflow/configs/scale.yaml
	$(SNAKEMAKE) --configfile workflow/configs/demo.yaml workflow/configs/anisotropy.yaml
	$(SNAKEMAKE) --configfile workflow/configs/demo.yaml workflow/configs/variance.yaml
	$(SNAKEMAKE) --configfile workflow/configs/demo.yaml workflow/configs/series.yaml
	$(SNAKEMAKE) --configfile workflow/configs/demo.yaml workflow/configs/space-time.yaml
	$(SNAKEMAKE) advise --configfile workflow/configs/demo.yaml workflow/configs/advice.yaml
	$(SNAKEMAKE) simulation_study nongaussian_study --configfile workflow/configs/small-study.yaml

test: .venv/.dev
	$(BIN)/pytest -n auto --maxprocesses 4 --dist loadfile --no-loadscope-reorder -m "not long"

test-long: .venv/.dev
	$(BIN)/pytest -n auto --maxprocesses 4 -m long

test-slurm: .venv/.dev
	tests/deployment/with-slurm $(BIN)/pytest tests/deployment/check_slurm.py

test-large: .venv/.dev
	$(BIN)/pytest tests/deployment/check_large.py

test-notebook: .venv/.dev
	$(BIN)/jupyter-execute docs/notebook.ipynb

test-report: .venv/.dev
	$(BIN)/pytest tests/deployment/check_report.py

test-wheel: .venv/.dev
	$(BIN)/pytest tests/deployment/check_wheel.py

lint: .venv/.dev
	$(BIN)/ruff check
	$(BIN)/ruff format --check
	$(BIN)/mypy
	$(BIN)/lint-imports --no-cache
	$(BIN)/snakefmt --check Snakefile workflow

docs: .venv/.docs
	$(BIN)/mkdocs build --strict

bench: .venv/.bench
	$(BIN)/python -m benchmarks.speed

accuracy: install
	$(BIN)/python -m benchmarks.accuracy

install: .venv/.installed

.venv/.installed: envs/requirements.txt pyproject.toml
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "blocklik needs Python 3.11 or later: make PYTHON=python3.11")'
	test -x $(BIN)/pip || $(PYTHON) -m venv .venv
	$(call install,-r envs/requirements.txt -e .,cluster)
	touch $@

.venv/.dev: .venv/.installed envs/requirements-dev.txt
	$(call install,-r envs/requirements-dev.txt,dev)
	touch $@

.venv/.docs: .venv/.installed envs/requirements-docs.txt
	$(call install,-r envs/requirements.txt -r envs/requirements-docs.txt,docs)
	touch $@

.venv/.bench: .venv/.installed
	$(call install,-r envs/requirements.txt gpboost==1.8.0,bench)
	touch $@
