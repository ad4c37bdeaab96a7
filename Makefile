PYTHON ?= python3
BIN := .venv/bin

.PHONY: all install test lint gallery clean

all: install
	$(BIN)/python -m hwgen build rtl/biquad_elliptic/biquad_elliptic.toml

install: .venv/installed

.venv/installed: pyproject.toml constraints.txt
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11))' || \
		{ echo "hwgen needs Python 3.11 or later; name one with: make PYTHON=python3.11"; exit 2; }
	$(PYTHON) -m venv .venv
	$(BIN)/python -m pip install --constraint constraints.txt --editable '.[axi,cluster,dev,fpga]'
	touch $@

# The tests start hwgen many times, which is far quicker from bytecode.
test: install
	PYTHONDONTWRITEBYTECODE= OMP_NUM_THREADS=1 $(BIN)/python -m pytest --numprocesses auto --dist worksteal

lint: install
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

gallery: install
	$(BIN)/python -m hwgen build

clean:
	rm -rf build dist .venv
