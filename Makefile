# Each target does its own set-up. It needs Python 3.11 or later: `make PYTHON=python3.12 test`.

PYTHON ?=
VENV ?= .venv
ARGS ?=

RUN := $(VENV)/bin/python -m
# A file's tests stay on one worker, so its servers start once. tests/conftest.py orders the files.
PYTEST := $(RUN) pytest --numprocesses=auto --dist=loadfile --no-loadscope-reorder
SYSTEM := sh scripts/system_packages.sh
PACKAGES := transforms grafana proxy
NODE_MODULES := $(if $(wildcard package.json),node)

# Every file with a kernel in it, and those whose constants are compiled into kernels.
KERNEL_SOURCES := proxy/model/series.py $(shell find transforms -name constants.py) \
	$(shell grep -rlE --include='*.py' 'transforms\.compiled|numba' $(PACKAGES))

.PHONY: help demo preview quick test lint bench fuzz soak pictures constraints servers node
.NOTPARALLEL:

help: ## List these targets
	@awk -F ':.*## ' '/^[a-z]+:.*## / { printf "make %-12s %s\n", $$1, $$2 }' Makefile
	@echo 'ARGS go to the command, as in: make test ARGS="-k density", or ARGS=-n0 for one process'

demo: $(VENV)/.has-base build/kernels.stamp ## Serve generated sample data
	$(VENV)/bin/clearline demo $(ARGS)

preview: $(VENV)/.has-base build/kernels.stamp ## Preview the showcase on the sample data
	$(VENV)/bin/clearline preview --demo $(ARGS)

quick: $(VENV)/.has-dev build/kernels.stamp ## Run the tests that need no server
	@$(VENV)/bin/clearline warm
	$(PYTEST) --quick -rfE $(ARGS)

# The kernels compile on one core while the linters use another. No test worker then compiles them.
test: $(VENV)/.has-dev build/kernels.stamp ## Lint, then run the tests against real servers
	@$(VENV)/bin/clearline warm & warm=$$!; trap 'kill $$warm 2>/dev/null' EXIT INT TERM; \
		$(MAKE) --no-print-directory lint servers && wait $$warm && trap - EXIT
	$(PYTEST) $(ARGS)

lint: $(VENV)/.has-dev $(NODE_MODULES) ## Check style, formatting and types
	$(RUN) ruff check .
	$(RUN) ruff format --check .
	@mkdir -p build/typing && ln -sfn ../.. build/typing/clearline
	$(RUN) mypy $(PACKAGES:%=-p clearline.%)
	$(if $(NODE_MODULES),if command -v npm >/dev/null; then npm run lint --if-present; fi)

bench: $(VENV)/.has-bench servers build/kernels.stamp ## Measure speed beside other tools
	@$(SYSTEM) nginx wrk npm
	$(RUN) benchmarks $(ARGS)

fuzz: $(VENV)/.has-dev servers build/kernels.stamp ## Try generated requests and replies
	$(RUN) tests.fuzz $(ARGS)

soak: $(VENV)/.has-dev servers build/kernels.stamp ## Watch the proxy under a long load
	$(RUN) benchmarks.soak $(ARGS)

pictures: $(VENV)/.has-dev servers $(NODE_MODULES) build/kernels.stamp ## Redraw the docs' pictures
	$(RUN) scripts.pictures $(ARGS)

constraints: ## Pin the newest version of every dependency in constraints.txt
	rm -rf build/pins
	sh scripts/make_venv.sh build/pins $(PYTHON)
	build/pins/bin/python -m pip install --quiet --editable '.[dev,bench]'
	echo '# The versions that make installs. `make constraints` rewrites this file.' >build/pins/new
	build/pins/bin/python -m pip list --format=freeze --exclude-editable \
		--exclude clearline --exclude pip --exclude setuptools >>build/pins/new
	mv build/pins/new constraints.txt
	rm -rf build/pins

servers:
	@$(SYSTEM) prometheus promtool victoria-metrics influxd influx redis-server \
		chromium fonts systemd-analyze
	@sh scripts/newer_servers.sh build/newer

node:
	@$(SYSTEM) node npm
	@if command -v npm >/dev/null; then $(MAKE) --no-print-directory -s node_modules/.stamp; fi

node_modules/.stamp: package.json
	npm install --no-audit --no-fund
	@mkdir -p $(@D) && touch $@

$(VENV)/.has-dev: EXTRAS := [dev]
$(VENV)/.has-bench: EXTRAS := [dev,bench]
$(VENV)/.has-%: pyproject.toml constraints.txt
	@sh scripts/make_venv.sh $(VENV) $(PYTHON)
	$(RUN) pip install --quiet --constraint constraints.txt --editable '.$(EXTRAS)'
	@touch $@ $(VENV)/.has-base

# Numba keeps a cached kernel even after an edit to one that it calls from another file.
build/kernels.stamp: $(KERNEL_SOURCES)
	@find $(PACKAGES) -name '*.nb[ic]' -delete
	@mkdir -p $(@D) && touch $@
