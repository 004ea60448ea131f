# PYTHON chooses the interpreter, and VENV the directory of its environment.
PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
# uv installs several times faster than pip, and compiling the bytecode keeps imports quick.
INSTALL := UV_NATIVE_TLS=1 $(BIN)/uv pip install --quiet --compile-bytecode --python $(BIN)/python

.PHONY: demo test test-all test-turn test-no-jit lint docs bench clean

demo: $(VENV)/.core
	$(BIN)/pymc-frechet compare repair_times
	$(BIN)/pymc-frechet report repair_times --at 2,10 -o report.html > /dev/null

test: $(VENV)/.test
	$(BIN)/pytest -q -n 2 -m "not slow"

test-all: $(VENV)/.test
	$(BIN)/pytest -q -n 2

# Some of the slow tests, chosen by the commit, so that over time all are run.
test-turn: $(VENV)/.test
	$(BIN)/pytest -q -n 2 -m slow --seconds 45 --turn "$$(git rev-parse HEAD || date)"

test-no-jit: $(VENV)/.test
	PYMC_FRECHET_JIT=0 $(BIN)/pytest -q -n 2 tests/classical/test_fit.py tests/comparison/test_maxima.py \
		-k "censored_fits or papers_print or evd or reference[altf] or reference[xgfr]"

lint: $(VENV)/.dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

docs: $(VENV)/.dev
	$(BIN)/mkdocs build --strict

bench: $(VENV)/.bench
	$(BIN)/python -m benchmarks.speed $(SECTIONS)

clean:
	rm -rf $(VENV) build dist site report.html

$(BIN)/uv:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "Python 3.11 or later is needed.")'
	$(PYTHON) -m venv $(VENV)
	$(BIN)/python -m pip install --quiet uv

$(VENV)/.core: pyproject.toml | $(BIN)/uv
	$(INSTALL) --editable .
	$(BIN)/python -m compileall -q pymc_frechet
	touch $@

$(VENV)/.%: $(VENV)/.core
	$(INSTALL) --editable ".[$*]"
	touch $@
