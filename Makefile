PYTHON ?= python3
BIN := .venv/bin
INSTALLED := .venv/.installed

.PHONY: install demo docs lint quick test

install: $(INSTALLED)

# Torch goes first and alone, so that a CPU build that pip can find is the one that stays.
$(INSTALLED): pyproject.toml constraints.txt
	$(PYTHON) -m venv .venv
	$(BIN)/pip install --quiet --constraint constraints.txt torch
	$(BIN)/pip install --quiet --constraint constraints.txt --editable ".[dev]"
	touch $@

demo: $(INSTALLED)
	$(BIN)/cellzoo demo

docs: $(INSTALLED)
	$(BIN)/sphinx-build -W --keep-going -b html docs build/site

lint: $(INSTALLED)
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/lint-imports --no-cache
	$(BIN)/mypy

quick: lint
	$(BIN)/pytest --numprocesses 2 --dist loadfile -m "not ray and not slow"

test: lint
	$(BIN)/pytest --numprocesses 2 --dist loadfile --no-loadscope-reorder
