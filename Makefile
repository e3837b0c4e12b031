PYTHON ?= python3
BIN := .venv/bin
MINUTES ?= 20

.PHONY: demo test test-slow soak lint bench lab notebooks

demo: .venv/.base
	@$(BIN)/python -m symq derive kleinrock
	@$(BIN)/python examples/demo.py

test: .venv/.test
	@$(BIN)/python -m compileall -q symq
	$(BIN)/python -m pytest -n auto --dist worksteal -m "not slow"

# The notebooks, the long simulations, and the other tests that take seconds each.
test-slow: .venv/.test
	$(BIN)/python -m pytest -n auto --dist worksteal -m slow

# The differential tests on new seeds: make soak MINUTES=60 HUNTS=atoms
soak: .venv/.test
	$(BIN)/python -m tests.hunts --minutes $(MINUTES) $(HUNTS)

lint: .venv/.lint
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

bench: .venv/.bench
	$(BIN)/python -m benchmarks

lab: .venv/.lab
	$(BIN)/jupyter lab derivations

# Save the notebooks' outputs and the generated parts of the manual again.
notebooks: .venv/.test
	$(BIN)/python docs/generate.py

.venv/.base: pyproject.toml
	$(PYTHON) -m venv .venv
	$(BIN)/python -m pip install --quiet --editable .
	@touch $@

.PRECIOUS: .venv/.%
.venv/.%: .venv/.base
	$(BIN)/python -m pip install --quiet --editable ".[$*]"
	@touch $@
