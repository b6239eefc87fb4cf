# Needs only Python 3.11 or later and make. Everything is installed into .venv.
PYTHON ?= python3
VENV ?= .venv
PYTHONS := 3.11 3.12 3.13 3.14 3.15
BIN := $(VENV)/bin
# uv installs several times faster, but only pip knows of a mirror that is set in pip.conf.
install = $(BIN)/uv pip install --quiet --python $(BIN)/python --compile-bytecode -c constraints.txt -e $(1) \
	|| $(BIN)/python -m pip install --quiet -c constraints.txt -e $(1)

.PHONY: demo compile test test-slow mutants lint docs floors constraints

demo: $(VENV)/.installed compile
	$(BIN)/meltplan demo

test: $(VENV)/.installed-dev compile
	$(BIN)/pytest -n 2 --dist worksteal -m "not slow"

# The tests that need a server or a browser, or that go through many nights or files. Some of them mostly wait.
test-slow: $(VENV)/.installed-dev compile
	$(BIN)/pytest -n 3 --dist worksteal -m slow

# Shows that the tests catch each fault of tests/mutants/faults.toml, or only those named in FAULTS.
mutants: $(VENV)/.installed-dev compile
	$(BIN)/python tests/mutants/run.py $(FAULTS)

# Python's bytecode, and then the searches, so that no command has to compile either.
compile: $(VENV)/.compiled
$(VENV)/.compiled: $(VENV)/.installed
	@$(BIN)/python -m compileall -q api cli web flows tasks reports data models
	@$(BIN)/python -m meltplan.cli.jit_warmup
	@touch $@

# The checkers cannot follow the package map in pyproject.toml, so a folder of links gives them the import name.
lint: $(VENV)/.installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	rm -rf .typing && mkdir -p .typing/meltplan
	cd .typing/meltplan && ln -s ../../api/*.py $(addprefix ../../,cli web flows tasks reports data models) .
	$(BIN)/mypy
	PYTHONPATH=.typing $(BIN)/lint-imports

# Writes the reference pages from the code.
docs: $(VENV)/.installed
	$(BIN)/python -m meltplan.cli.reference docs/reference

# Tries the lowest version of each dependency that pyproject.toml allows, in an environment of its own.
# The reference pages are left out: their layout follows the version of cyclopts in constraints.txt.
floors: $(BIN)/uv
	$(BIN)/uv venv --quiet --clear --python $(BIN)/python .floors
	$(BIN)/uv pip install --quiet --python .floors --resolution lowest-direct -e '.[dask]'
	$(BIN)/uv pip freeze --quiet --python .floors --exclude-editable > .floors/lowest.txt
	$(BIN)/uv pip install --quiet --python .floors -c .floors/lowest.txt -e '.[dev]'
	NUMBA_CACHE_DIR=$(CURDIR)/.floors/numba .floors/bin/pytest -k 'not reference_pages' $(TESTS)

# Pins each Python's own newest versions, and then checks that they install with no compiler.
constraints: $(BIN)/uv
	$(BIN)/uv pip compile pyproject.toml --quiet --all-extras --universal --python-version 3.11 \
		--no-header --no-annotate --upgrade -o constraints.txt
	for python in $(PYTHONS); do for system in linux windows macos; do \
		$(BIN)/uv pip compile pyproject.toml --quiet --extra dask -c constraints.txt --only-binary :all: \
			--python-version $$python --python-platform $$system > /dev/null || exit 1; done; done

$(BIN)/uv:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "Python 3.11 or later is needed: try make PYTHON=python3.11")'
	$(PYTHON) -m venv $(VENV)
	$(BIN)/python -m pip install --quiet --disable-pip-version-check uv

$(VENV)/.installed: pyproject.toml constraints.txt | $(BIN)/uv
	@echo Installing meltplan into $(VENV)
	@$(call install,.)
	@touch $@

$(VENV)/.installed-dev: pyproject.toml constraints.txt | $(BIN)/uv
	@echo Installing meltplan and its test tools into $(VENV)
	@$(call install,'.[dev]')
	@touch $@ $(VENV)/.installed
