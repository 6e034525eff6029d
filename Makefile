PYTHON ?= python3
BIN := .venv/bin
READY := .venv/ready

.PHONY: demo test test-slow lint bench eva sample pictures

$(READY): pyproject.toml
	$(PYTHON) -m venv .venv
	$(BIN)/pip install --quiet --editable ".[dev]"
	touch $@

demo: $(READY)
	$(BIN)/synth run levitator

# Many tests start Python again, and each would compile every module if no bytecode were kept.
PYTEST := PYTHONDONTWRITEBYTECODE= $(BIN)/pytest --numprocesses auto --dist worksteal

test: $(READY)
	$(PYTEST) -m "not slow"

test-slow: $(READY)
	$(PYTEST) -m slow

lint: $(READY)
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

bench: $(READY)
	$(BIN)/python benchmarks/domains.py

# Needs Frama-C (Debian: frama-c-base).
eva: $(READY)
	$(BIN)/python benchmarks/eva.py

sample: $(READY)
	$(BIN)/synth run levitator --output generated/sample

# Needs Chromium.
pictures: $(READY)
	$(BIN)/python benchmarks/pictures.py
