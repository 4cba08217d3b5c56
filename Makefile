# make demo       create the environment and run a small flood and a core analysis
# make check      lint, and run the quick tests
# make test       run the tests; ARGS go to pytest, as in: make test ARGS="-k case"
# make validate   run the long ones: demos, real scans, high degrees and the manual's examples
# make lint       check style, the order of imports, and types
# make docs       build the manual into site/
# make benchmark  regenerate the performance figures; ARGS go to the benchmarks
#
# PYTHON=/path/to/python chooses the interpreter that the environment is made from.

BIN := .venv/bin
INSTALLED := .venv/.installed
# Each worker takes a run of neighbouring tests, which share their fixtures and compiled kernels.
PYTEST := $(BIN)/python -m pytest -n 2 --dist worksteal

# The tests start many processes, and each would compile the sources again.
unexport PYTHONDONTWRITEBYTECODE

.PHONY: demo install check test validate lint docs benchmark

demo: $(INSTALLED)
	@$(BIN)/voxel-dg demo -o out-demo

install: $(INSTALLED)

check: lint
	$(PYTEST) -q -m "not slow and not validation" $(ARGS)

test: $(INSTALLED)
	$(PYTEST) -m "not validation" $(ARGS)

validate: $(INSTALLED)
	$(PYTEST) -m validation $(ARGS)

lint: $(INSTALLED)
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/lint-imports
	$(BIN)/mypy

docs: $(INSTALLED)
	$(BIN)/mkdocs build --strict

benchmark: $(INSTALLED)
	$(BIN)/python -m benchmarks $(ARGS)

$(INSTALLED): pyproject.toml
	@sh scripts/setup.sh
	@touch $@
