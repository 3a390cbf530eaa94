# Needs Rust and Python 3.10 or later. Everything else goes into .venv.
#
# Make cuts names at spaces, so targets are relative paths. The folder's own path, which may hold
# spaces, appears only in quotes.
PYTHON ?= python3
VENV ?= .venv
# The oldest Python that pyproject.toml declares, and the environment for it.
OLDEST_PYTHON ?= python3.10
OLDEST_VENV ?= .venv-oldest

BIN := $(VENV)/bin
SOURCES := Cargo.toml Cargo.lock pyproject.toml $(shell find src -name '*.rs')
PYTEST := python -m pytest --numprocesses auto --maxprocesses 4
ACTIVATED := . $(BIN)/activate &&
export PYO3_PYTHON := $(abspath $(VENV))/bin/python

# With zig as its linker, a Linux wheel needs only glibc 2.17, whatever this machine has.
ifeq ($(shell uname -s),Linux)
# Python ends a daemon thread through GCC's unwinder, beside which zig's own would crash.
UNWINDER = $(realpath $(shell cc -print-file-name=libgcc_s.so.1))
PORTABLE = --zig --compatibility manylinux2014 -- -C link-arg=$(UNWINDER)
endif

.PHONY: demo test test-oldest lint notebooks bench docs refresh wheel

demo: $(VENV)/.built
	$(BIN)/python docs/examples/demo.py

test: $(VENV)/.built $(VENV)/.with-test
	cargo test --locked
	$(ACTIVATED) $(PYTEST)

# The Python tests on the oldest declared Python and packages, against the installed wheel.
test-oldest: wheel
	$(OLDEST_PYTHON) -m venv --clear $(OLDEST_VENV)
	$(BIN)/python .ci/requirements.py --oldest dependencies test > $(OLDEST_VENV)/requirements.txt
	echo "pyparsing<3.3  # Later ones warn about matplotlib 3.8." >> $(OLDEST_VENV)/requirements.txt
	$(OLDEST_VENV)/bin/python -m pip install --quiet --requirement $(OLDEST_VENV)/requirements.txt dist/*.whl
	. $(OLDEST_VENV)/bin/activate && $(PYTEST)

lint: $(VENV)/.built $(VENV)/.with-test $(VENV)/.with-lint
	cargo fmt --check
	cargo clippy --locked --all-targets --features python -- -D warnings
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/python -m mypy.stubtest lowbw._core --mypy-config-file pyproject.toml

notebooks: $(VENV)/.built $(VENV)/.with-notebook
	$(ACTIVATED) jupyter lab notebooks

# Only the set-up: each benchmark's command is beside its figures in docs/.
bench: $(VENV)/.built $(VENV)/.with-bench

# The manual as a site, in site/.
docs: $(VENV)/.built $(VENV)/.with-docs
	$(ACTIVATED) mkdocs build --strict

# Writes the real output of the examples into the manual, the docstrings and the notebooks.
refresh: $(VENV)/.built $(VENV)/.with-test
	$(ACTIVATED) python tests/refresh.py

# One wheel in dist/ for every Python from 3.10 on. Whoever installs it needs no Rust.
wheel: $(VENV)/.with-wheel
	rm -f dist/lowbw-*.whl
	$(ACTIVATED) maturin build --release --locked --out dist $(PORTABLE)

$(VENV)/.created:
	$(PYTHON) -m venv $(VENV)
	$(BIN)/python -m pip install --quiet "maturin>=1.9.4,<2" "tomli; python_version < '3.11'"
	touch $@

$(VENV)/.built: $(VENV)/.created $(SOURCES)
	$(ACTIVATED) env -u CONDA_PREFIX maturin develop --release --locked
	touch $@

# The packages of one extra. Asking pip for ".[extra]" would build the crate a second time.
$(VENV)/.with-%: $(VENV)/.created pyproject.toml
	$(BIN)/python .ci/requirements.py $* > $@.txt
	$(BIN)/python -m pip install --quiet --requirement $@.txt
	touch $@
