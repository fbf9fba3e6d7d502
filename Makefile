# On a fresh Debian machine, each target installs what it needs. docs/sandbox.md says what that is.
PYTHON ?= python3
VENV ?= .venv
# Passed to pytest, as in `make e2e ARGS='-k install'`.
ARGS ?=

BIN := $(abspath $(VENV))/bin
export PATH := $(BIN):$(PATH)
INSTALLED := $(VENV)/.installed

.PHONY: help venv test lint unit e2e e2e-kind demo generate
.NOTPARALLEL:

help: ## List the targets
	@awk -F ':.*## ' '/^[a-z0-9-]+:.*## / {printf "  make %-9s %s\n", $$1, $$2}' Makefile

demo: $(INSTALLED) ## Watch a chain follow a wave of traffic, in the sandbox
	@e2e/sandbox run -- python -m e2e.demo

test: lint unit e2e ## Run the linters, the unit tests and the cluster tests

lint: $(INSTALLED) ## Check style, types and layers
	$(BIN)/ruff check . e2e/sandbox
	$(BIN)/ruff format --check . e2e/sandbox
	$(BIN)/mypy
	$(BIN)/lint-imports

unit: $(INSTALLED) ## Run the tests that need no cluster
	e2e/sandbox setup prometheus promtool chromium kubectl helm
	$(BIN)/pytest tests $(ARGS)

e2e: $(INSTALLED) ## Run the cluster tests in the sandbox
	e2e/sandbox setup
	$(if $(ARGS),,$(BIN)/pytest e2e/cluster/selftest.py)
	e2e/sandbox run -- pytest e2e $(ARGS)

e2e-kind: $(INSTALLED) ## Run the cluster tests on kind, which needs Docker
	e2e/kind/run pytest e2e $(ARGS)

venv: $(INSTALLED) ## Only install the package and its tools

generate: $(INSTALLED) ## Rewrite the CRD, the reference and deploy/
	$(BIN)/python -m chainscale.spec
	deploy/render >deploy/operator.yaml

$(INSTALLED): pyproject.toml
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "Python 3.11 or later is needed: set PYTHON")'
	test -x $(BIN)/pip || $(PYTHON) -m venv $(VENV)
	$(BIN)/pip install --quiet --editable '.[dev]'
	touch $@
