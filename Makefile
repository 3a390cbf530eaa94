# Needs Rust and Python 3.10 or later. Everything else goes into .venv.
PYTHON ?= python3
VENV ?= .venv
BIN := $(abspath $(VENV))/bin
SOURCES := Cargo.toml Cargo.lock pyproject.toml $(shell find src -name '*.rs')
export PYO3_PYTHON := $(BIN)/python

.PHONY: demo test lint notebooks bench

demo: $(VENV)/.built
	$(BIN)/python docs/examples/demo.py

test: $(VENV)/.built $(VENV)/.with-test
	cargo test --locked
	PATH="$(BIN):$$PATH" $(BIN)/python -m pytest --numprocesses auto --maxprocesses 4

lint: $(VENV)/.built $(VENV)/.with-test $(VENV)/.with-lint
	cargo fmt --check
	cargo clippy --locked --all-targets --features python -- -D warnings
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/python -m mypy.stubtest lowbw._core --mypy-config-file pyproject.toml

notebooks: $(VENV)/.built $(VENV)/.with-notebook
	PATH="$(BIN):$$PATH" $(BIN)/jupyter lab notebooks

# Only the set-up: each benchmark's command is beside its figures in docs/.
bench: $(VENV)/.built $(VENV)/.with-bench

$(VENV)/.created:
	$(PYTHON) -m venv $(VENV)
	$(BIN)/python -m pip install --quiet "maturin>=1.9.4,<2" "tomli; python_version < '3.11'"
	touch $@

$(VENV)/.built: $(VENV)/.created $(SOURCES)
	VIRTUAL_ENV="$(abspath $(VENV))" env -u CONDA_PREFIX $(BIN)/maturin develop --release --locked
	touch $@

# The packages of one extra. Asking pip for ".[extra]" would build the crate a second time.
$(VENV)/.with-%: $(VENV)/.created pyproject.toml
	$(BIN)/python -c "import sys; toml = __import__('tomllib' if sys.version_info >= (3, 11) else 'tomli'); \
	print(*toml.load(open('pyproject.toml', 'rb'))['project']['optional-dependencies']['$*'], sep='\n')" > $@.txt
	$(BIN)/python -m pip install --quiet --requirement $@.txt
	touch $@
