# Each target creates the virtual environment and installs into it when that is needed.
PYTHON ?= python3
BIN := .venv/bin
# Stamps of what is installed: torch, all that the demo needs, and the development tools too.
TORCH := .venv/.torch
RUNNABLE := .venv/.runnable
INSTALLED := .venv/.installed

# Where to look for torch's CPU build if pip's own sources lack it. Empty means nowhere.
TORCH_CPU_INDEX ?= https://download.pytorch.org/whl/cpu
TORCH_PIN := $(shell grep '^torch==' constraints.txt)
# One short try, as there is a fallback. The main install brings torch's dependencies.
TRY_CPU_TORCH := $(BIN)/pip install --no-deps --retries 0 --timeout 10 '$(TORCH_PIN)+cpu'

.PHONY: demo test notebooks docs lint install clean
.NOTPARALLEL:

demo: $(RUNNABLE)
	$(BIN)/certinv demo

test: $(INSTALLED)
	$(BIN)/pytest -n auto --maxprocesses 4 --dist worksteal

# SAVE=1 also writes the new outputs into the notebooks.
notebooks: $(INSTALLED)
	$(BIN)/python notebooks/run.py $(if $(SAVE),--save)

# Open site/index.html afterwards.
docs: $(INSTALLED)
	NO_MKDOCS_2_WARNING=1 $(BIN)/mkdocs build --strict

lint: $(INSTALLED)
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports --no-cache

install: $(INSTALLED)

$(RUNNABLE): pyproject.toml $(TORCH)
	$(BIN)/pip install -c constraints.txt -e '.[rl]'
	touch $@

$(INSTALLED): pyproject.toml $(TORCH)
	$(BIN)/pip install -c constraints.txt -e '.[dev]'
	touch $@ $(RUNNABLE)

# Torch's default build for Linux brings gigabytes of CUDA, which nothing here uses.
# Any build of the pinned version that is already installed stays.
$(TORCH): constraints.txt
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "Python 3.11 or later is needed: make PYTHON=python3.11 ...")'
	test -x $(BIN)/pip || $(PYTHON) -m venv .venv
	@echo "Looking for the CPU build of $(TORCH_PIN)."
	@$(BIN)/pip list --format=freeze | grep '^$(TORCH_PIN)' \
	  || $(TRY_CPU_TORCH) 2>/dev/null \
	  $(if $(TORCH_CPU_INDEX),|| $(TRY_CPU_TORCH) --index-url '$(TORCH_CPU_INDEX)' 2>/dev/null) \
	  || echo "No CPU build could be had. Using the default one, which on Linux is gigabytes larger."
	touch $@

clean:
	rm -rf .venv build dist site *.egg-info
