# Each target creates the virtual environment and installs into it when that is needed.
PYTHON ?= python3
BIN := .venv/bin
INSTALLED := .venv/.installed

.PHONY: demo test notebooks lint install clean

demo: $(INSTALLED)
	$(BIN)/certinv demo

test: $(INSTALLED)
	$(BIN)/pytest -n auto --maxprocesses 4

# SAVE=1 also writes the new outputs into the notebooks.
notebooks: $(INSTALLED)
	$(BIN)/python notebooks/run.py $(if $(SAVE),--save)

lint: $(INSTALLED)
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports --no-cache

install: $(INSTALLED)

$(INSTALLED): pyproject.toml constraints.txt
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "Python 3.11 or later is needed: make PYTHON=python3.11 ...")'
	test -x $(BIN)/pip || $(PYTHON) -m venv .venv
	$(BIN)/pip install --quiet -c constraints.txt -e '.[dev]'
	touch $@

clean:
	rm -rf .venv build dist *.egg-info
