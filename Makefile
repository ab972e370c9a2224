PYTHON ?= python3
BIN := .venv/bin
INSTALL := $(BIN)/python -m pip install --quiet --constraint constraints.txt --editable

# Old releases and other trainers give warnings of their own, so these runs only list them.
LENIENT := -m pytest --quiet -W default

LOWEST := .venv-lowest
LOWEST_PYTEST := NUMBA_CACHE_DIR="$(abspath $(LOWEST))/numba" $(LOWEST)/bin/python $(LENIENT)

TRAINERS := .venv-trainers
RLLIB := .venv-rllib

.PHONY: run test test-lowest test-trainers lint docs notebook

run: .venv/train.installed
	$(BIN)/busenv demo

test: .venv/dev.installed
	$(BIN)/python tests/warm_up.py
	$(BIN)/python -m pytest --numprocesses 2 --dist worksteal

# The lowest versions that pyproject.toml allows, extras included: the quick tests, then the slow
# ones that train and use Dask. CI leaves this out: on Linux that torch is a CUDA build of 5 GB.
test-lowest: $(LOWEST)/installed
	$(LOWEST_PYTEST) -m "not slow"
	$(LOWEST_PYTEST) -m slow -k "not demo" tests/agents

# Trains with the code of docs/trainers.md, then plays the libraries' own wrappers and the Minari
# example. CI leaves this out: it installs eight libraries and takes minutes.
test-trainers: $(TRAINERS)/installed $(RLLIB)/installed
	$(TRAINERS)/bin/python $(LENIENT) -rP -k "not rllib" tests/trainers/check_trainers.py
	$(RLLIB)/bin/python $(LENIENT) -rP -k rllib tests/trainers/check_trainers.py
	$(TRAINERS)/bin/python $(LENIENT) -k "torchrl or skrl or minari" \
		tests/core/envs/test_library_contracts.py tests/test_examples.py

lint: .venv/dev.installed
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

# The manual, as site/index.html.
docs: .venv/docs.installed
	$(BIN)/mkdocs build --strict

# The notebook is made from the tutorial of the same name.
notebook: | $(BIN)/python
	$(BIN)/python docs/tools/notebook.py

$(BIN)/python:
	$(PYTHON) -m venv .venv

.venv/%.installed: pyproject.toml constraints.txt | $(BIN)/python
	$(INSTALL) ".[$*]"
	touch $@

$(LOWEST)/installed: pyproject.toml .ci/lowest.py Makefile
	$(PYTHON) -m venv $(LOWEST)
	$(LOWEST)/bin/python .ci/lowest.py > $(LOWEST)/constraints.txt
	$(LOWEST)/bin/python -m pip install --quiet --constraint $(LOWEST)/constraints.txt \
		--editable ".[train,multiagent,dask]" markdown-it-py pytest sb3-contrib
	touch $@

$(TRAINERS)/installed: tests/trainers/requirements.txt
$(RLLIB)/installed: tests/trainers/requirements-rllib.txt
$(TRAINERS)/installed $(RLLIB)/installed: pyproject.toml constraints.txt
	$(PYTHON) -m venv $(@D)
	$(@D)/bin/python -m pip install --quiet --constraint constraints.txt \
		--editable ".[train,multiagent]" --requirement $(filter tests/%,$^)
	touch $@
