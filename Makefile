# PYTHON chooses the interpreter, and VENV the directory of its environment.
PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
# uv installs several times faster than pip, and compiling the bytecode keeps imports quick.
INSTALL := UV_NATIVE_TLS=1 $(BIN)/uv pip install --quiet --compile-bytecode --python $(BIN)/python
# Two workers fill two cores, so further threads of BLAS would only wait for each other.
PYTEST := OMP_NUM_THREADS=1 $(BIN)/pytest -q -n 2 --dist worksteal

.PHONY: demo test test-contract test-all test-no-jit lint docs bench clean

demo: $(VENV)/.core
	$(BIN)/pymc-frechet compare repair_times
	$(BIN)/pymc-frechet report repair_times --at 2,10 -o report.html > /dev/null

test: $(VENV)/.test
	$(PYTEST) -m "not slow"

# What `test` leaves of the contract test, and of the manual's code.
test-contract: $(VENV)/.test
	$(PYTEST) -m slow tests/test_contract.py tests/test_docs.py::test_code_blocks_run

test-all: $(VENV)/.test
	$(PYTEST)

test-no-jit: $(VENV)/.test
	PYMC_FRECHET_JIT=0 $(PYTEST) tests/classical/test_fit.py tests/comparison/test_maxima.py \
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
