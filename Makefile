PYTHON ?= python3
BIN := .venv/bin
PINNED := --quiet --constraint constraints.txt
FLOORS ?= build/floors
COMPILE ?= --compile-bytecode
# The tests start hundreds of processes, and each would compile the package again.
unexport PYTHONDONTWRITEBYTECODE

.PHONY: install demo test lint bench accuracy floors docs site tutorial constraints
install: .venv/installed

# uv is much faster than pip, but does not read pip's settings, such as a mirror's address.
.venv/installed: pyproject.toml constraints.txt
	$(PYTHON) -m venv .venv
	$(BIN)/python -m pip install $(PINNED) uv
	$(BIN)/uv pip install --python $(BIN)/python $(COMPILE) $(PINNED) --editable '.[dev]' \
		|| $(BIN)/python -m pip install $(PINNED) --editable '.[dev]'
	$(BIN)/python -m compileall -q radcal_pipeline
	touch $@

demo: install
	$(BIN)/radcal demo --out demo

# In the order of the files. Sorted by their number of tests, the slowest would come last.
test: install
	$(BIN)/pytest --numprocesses 2 --dist loadfile --no-loadscope-reorder

lint: install
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

bench: install
	$(BIN)/python -m pip install $(PINNED) --editable '.[bench]'
	$(BIN)/python -m benchmarks $(ONLY)

accuracy: install
	$(BIN)/python -m benchmarks.accuracy $(ONLY)

# The main job with the oldest dependencies that pyproject.toml allows, and the newest of theirs.
floors: install
	$(BIN)/uv venv --quiet --clear --python $(BIN)/python $(FLOORS)
	$(BIN)/uv pip install --quiet --python $(FLOORS)/bin/python --resolution lowest-direct --editable .
	RADCAL_FLOORS=$(FLOORS) $(BIN)/pytest tests/floors.py

docs: install
	$(BIN)/python docs/generate.py

site: install
	$(BIN)/sphinx-build --quiet --fail-on-warning --fresh-env --conf-dir docs . build/site

# The plots that the tutorial draws.
tutorial: install
	mkdir -p build
	$(BIN)/pytest tests/cli/test_demo.py -k tutorial --basetemp build/tutorial
	cp build/tutorial/test_the_tutorial*0/*.png docs/images/

# Pin what is installed now: names and versions only.
constraints: install
	$(BIN)/python -m pip list --format freeze --exclude radcal-pipeline --exclude pip \
		--exclude setuptools > constraints.txt
