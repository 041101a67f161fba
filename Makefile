# Every target sets up .venv first. All it needs is Python 3.11 or newer.
PYTHON ?= python3
BIN := .venv/bin
INSTALL := $(BIN)/python -m pip install --quiet --disable-pip-version-check --editable

.PHONY: demo test lint docs speed

demo: .venv/has-jaxcpd
	$(BIN)/jaxcpd demo

# Each worker has a core, so NumPy must not start threads of its own. A file's tests stay on one
# worker, where they share compiled programs.
PYTEST := OMP_NUM_THREADS=1 OPENBLAS_NUM_THREADS=1 $(BIN)/python -m pytest -n 2 --dist loadfile
# These compile many programs and run each briefly, so they go without XLA's optimisations. The
# slowest come first, so that both workers end together.
COMPILING := tests/batch/test_debugging.py tests/experiments/test_training.py tests/test_docs.py \
	tests/devices tests/segmenter/test_probabilities.py tests/experiments/test_devices_command.py \
	tests/watcher/test_watch.py tests/watcher/test_statistics.py tests/test_pure.py \
	$(addprefix tests/batch/test_,cpu_network.py run.py) \
	$(addprefix tests/kernel/test_,nnx.py open_parts.py plug_ins.py step.py)

test: .venv/has-dev
	$(PYTEST) $(addprefix --ignore=,$(COMPILING))
	$(PYTEST) --unoptimised --no-loadscope-reorder $(COMPILING)

lint: .venv/has-dev
	$(BIN)/ruff check
	$(BIN)/ruff format --check
	$(BIN)/mypy

docs: .venv/has-dev
	$(BIN)/mkdocs build --strict

speed: .venv/has-speed
	$(BIN)/python -m experiments speed

$(BIN)/pip:
	@$(PYTHON) -c 'import sys; sys.version_info >= (3, 11) or sys.exit("jaxcpd needs Python 3.11 or newer. Name one, as in: make PYTHON=python3.12 $(MAKECMDGOALS)")'
	$(PYTHON) -m venv .venv

.venv/has-jaxcpd: pyproject.toml | $(BIN)/pip
	$(INSTALL) .
	@touch $@

.venv/has-dev .venv/has-speed: .venv/has-%: pyproject.toml | $(BIN)/pip
	$(INSTALL) '.[$*]'
	@touch $@ .venv/has-jaxcpd
