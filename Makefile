# Every target first makes the environment that it needs, in .venv.
PYTHON ?= python3
BIN := .venv/bin
PACKAGES := analysis cli example feeds flows models reporting schemas store tasks ui
# The editable install links each source file, so it is redone when the list of them changes.
FILES := $(shell find $(PACKAGES) -type f -not -path '*/__pycache__/*' | sort | cksum | cut -d' ' -f1)
EDITABLE := -q -c constraints.txt --config-settings editable_mode=strict -e
# uv is many times faster; pip takes over where only it knows the site's index.
install = $(BIN)/uv pip install -p $(BIN)/python --compile-bytecode --reinstall-package ballast-capital $(EDITABLE) '$(1)' \
	|| $(BIN)/python -m pip install $(EDITABLE) '$(1)'

.PHONY: demo test test-slow lint wheel-check constraints

demo: .venv/run-$(FILES)
	@$(BIN)/ballast demo

test: .venv/dev-$(FILES)
	$(BIN)/pytest -q -n 2 --dist worksteal -m 'not slow'

test-slow: .venv/dev-$(FILES)
	$(BIN)/pytest -q -n 2 --dist worksteal -m slow

lint: .venv/dev-$(FILES)
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

wheel-check: $(BIN)/uv
	bash .ci/wheel-check

constraints: $(BIN)/uv
	$(BIN)/uv pip compile -q --universal --python-version 3.11 --all-extras --no-annotate --no-header \
		pyproject.toml -o constraints.txt

$(BIN)/uv:
	@echo "Making the environment in .venv"
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "Ballast needs Python 3.11 or later: set PYTHON.")'
	@$(PYTHON) -m venv .venv
	@$(BIN)/python -m pip install -qq --disable-pip-version-check uv

.venv/run-$(FILES): pyproject.toml constraints.txt | $(BIN)/uv
	@$(call install,.)
	@rm -f .venv/run-* && touch $@

.venv/dev-$(FILES): pyproject.toml constraints.txt | $(BIN)/uv
	@$(call install,.[dev])
	@rm -f .venv/dev-* && touch $@
