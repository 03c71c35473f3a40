# Every target installs what it needs into .venv. Arguments go in ARGS: make serve ARGS="--port 9000"

VENV ?= .venv
BIN := $(VENV)/bin
PYTHON ?= $(shell for python in python3 python3.13 python3.12 python3.11 python; do \
	$$python -c 'import sys; sys.exit(sys.version_info < (3, 11))' 2>/dev/null && echo $$python && break; done)
CONSTRAINTS := constraints.txt
INSTALL := $(BIN)/python -m pip install --quiet --no-compile --disable-pip-version-check --constraint $(CONSTRAINTS) --editable
# The README's examples and those of every route, the client, the commands, and the reading of files.
MAIN_JOB := 'tests/test_docs.py::test_the_examples_run[README.md]' tests/api/test_openapi.py tests/api/test_routing.py \
	tests/test_client.py tests/test_settings.py tests/cli tests/files/test_reader.py tests/files/test_workbooks.py

export OPENBLAS_NUM_THREADS := 1
# A module is compiled when it is first imported. The tests start hundreds of processes, which must not each do that.
unexport PYTHONDONTWRITEBYTECODE

.PHONY: help serve test test-all test-python test-lowest main-job lint format openapi fuzz bench lint-container test-container constraints

help: ## List the targets
	@awk -F ':.*## ' '/^[a-z-]+:.*## / { printf "make %-15s %s\n", $$1, $$2 }' Makefile

serve: $(VENV)/.has-runtime ## Start the service on http://127.0.0.1:8000
	@exec $(BIN)/quantail serve $(ARGS)

test: $(VENV)/.has-dev ## Run the tests
	$(BIN)/python -m pytest --numprocesses auto --maxprocesses 4 --dist loadfile --no-loadscope-reorder $(ARGS)

test-all: ## The same with their slow variants, which CI has no time for
	$(MAKE) test ARGS="-m '' $(ARGS)"

test-python: ## Install afresh and run the main job: make test-python PYTHON=python3.13
	rm -rf build/python
	$(MAKE) main-job VENV=build/python

test-lowest: ## The same with the lowest versions that pyproject.toml allows, on Python 3.11
	rm -rf build/lowest && mkdir -p build
	sed -n '/^dependencies/,/^]/s/^ *"\([^>]*\)>=\([0-9.]*\).*/\1==\2/p' pyproject.toml > build/lowest.txt
	$(MAKE) main-job VENV=build/lowest CONSTRAINTS=build/lowest.txt

# Without the other tools of development, which ask for newer versions of their own.
main-job: | $(BIN)/pip
	$(INSTALL) . openpyxl pandas psutil pytest
	$(BIN)/python -m pytest $(MAIN_JOB) $(ARGS)

lint: $(VENV)/.has-dev ## Check style, types and the layering of imports
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

format: $(VENV)/.has-dev ## Format the code
	$(BIN)/ruff check --fix-only .
	$(BIN)/ruff format .

openapi: $(VENV)/.has-dev ## Record the OpenAPI document and the public Python names, unless that breaks a caller
	$(BIN)/python -m tools.contracts $(ARGS)

fuzz: $(VENV)/.has-dev ## Run Schemathesis and the property tests at length; those of the API take a new seed
	QUANTAIL_FUZZ_EXAMPLES=500 $(BIN)/python -m pytest tests/api/test_fuzz.py tests/api/test_extreme_parameters.py \
		tests/fitting/test_observation_mixes.py tests/fitting/test_batches.py $(ARGS)

bench: $(VENV)/.has-bench ## Measure speed and memory beside the peers
	$(BIN)/python -m benchmarks $(ARGS)

lint-container: $(VENV)/.has-container ## Check the Dockerfile and the compose file
	$(BIN)/hadolint Dockerfile
	POSTGRES_PASSWORD=unused QUANTAIL_API_KEYS=unused docker-compose config --quiet

test-container: ## Build the image and call it, with no Docker engine (Debian, as root)
	tools/check_container.sh

constraints: ## Pin the newest versions that pyproject.toml allows
	rm -rf build/pins && $(PYTHON) -m venv build/pins
	build/pins/bin/python -m pip install --quiet --editable '.[dev,container]'
	{ echo '# Written by `make constraints`.'; build/pins/bin/python -m pip freeze --exclude-editable; } > constraints.txt

$(BIN)/pip:
	@test -n "$(PYTHON)" || { echo "Quantail needs Python 3.11 or later. Name one with PYTHON=/path/to/python."; exit 1; }
	$(PYTHON) -m venv $(VENV)

$(VENV)/.has-runtime: pyproject.toml constraints.txt | $(BIN)/pip
	$(INSTALL) .
	@touch $@

$(VENV)/.has-%: pyproject.toml constraints.txt | $(BIN)/pip
	$(INSTALL) '.[$*]'
	@touch $@ $(VENV)/.has-runtime
