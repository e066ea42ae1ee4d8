PYTHON ?= python3
BIN := .venv/bin

.PHONY: install test lint types demo

install: .venv/.installed

.venv/.installed: pyproject.toml constraints.txt
	$(PYTHON) -m venv .venv
	$(BIN)/pip install --quiet -c constraints.txt -e ".[dev]"
	touch $@

test: lint types
	$(BIN)/pytest -q -n 2

lint: install
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .

# mypy wants the package's folder to bear its name, whatever the checkout is called.
types: install
	dir=$$(mktemp -d) && trap 'rm -rf "$$dir"' EXIT && ln -s "$(CURDIR)" "$$dir/storagegym" && \
	cd "$$dir" && "$(CURDIR)/$(BIN)/mypy" --config-file storagegym/pyproject.toml \
		--cache-dir "$(CURDIR)/.mypy_cache" -p storagegym
