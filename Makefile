PYTHON ?= python3
DATA ?= ../shared/data
OLD ?= HEAD^
NEW ?= HEAD
BENCH ?= .
STUDIES ?=
PAIRS := ^pairs
OTHERS := ^(?!pairs)
BIN := .venv/bin
INSTALLED := .venv/.installed
LOWEST := build/lowest
ASV := $(BIN)/asv
DEMO := build/demo
TOUR := $(BIN)/harness compare --out $(DEMO) --repeats 3 -m euler -m euler-bb -m rk2-pid
ASV_HERE = $(ASV) run --python=same --set-commit-hash $$(git rev-parse HEAD)

.PHONY: demo test test-rest test-all test-lowest lint docs bench-quick quick-pairs quick-others bench bench-compare results races asv-machine

demo: $(INSTALLED)
	@rm -rf $(DEMO)
	$(TOUR) -p lp example:random -m barrier-pc -m highs
	$(TOUR) -p linear-svm example:clouds -m implicit-euler -m liblinear
	$(TOUR) -p restoration example:shapes -m implicit-euler -m scipy-pcg -m wiener
	$(BIN)/harness report $(DEMO)

PYTEST := $(BIN)/pytest --numprocesses 2 --dist loadfile --no-loadscope-reorder

test-rest: $(INSTALLED)
	$(PYTEST) -m slow

test: CASES = -m 'not slow'
test: PAIRS = ^pairs.(lp|qp)_thesis.*euler-bb
test: OTHERS = ^kernels
test test-all: asv-machine
	$(PYTEST) $(CASES)
	$(MAKE) --jobs 2 --output-sync quick-pairs lint quick-others PAIRS='$(PAIRS)' OTHERS='$(OTHERS)'

# In an environment of its own, and with its own compile cache.
test-lowest:
	$(PYTHON) -m venv $(LOWEST)
	$(PYTHON) tests/lowest.py >$(LOWEST)/constraints.txt
	$(LOWEST)/bin/python -m pip install --quiet --constraint $(LOWEST)/constraints.txt --editable ".[all]"
	NUMBA_CACHE_DIR=$(CURDIR)/$(LOWEST)/cache $(LOWEST)/bin/pytest --numprocesses 2 --dist loadfile

lint: $(INSTALLED)
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

docs: $(INSTALLED)
	$(BIN)/python docs/reference.py

bench-quick: quick-pairs quick-others

# Apart, so that `make test` can give each a core.
quick-pairs: asv-machine
	$(ASV) run --python=same --quick --bench '$(PAIRS)'
quick-others: asv-machine
	$(ASV) run --python=same --quick --bench '$(OTHERS)'

bench: asv-machine
	$(ASV_HERE) --bench '$(BENCH)'
	$(ASV) publish

bench-compare: asv-machine
	$(ASV) continuous --factor 1.2 --split --bench '$(BENCH)' $(OLD) $(NEW)

races: $(INSTALLED)
	$(BIN)/python -m benchmarks.scripts.results $(DATA) $(or $(STUDIES),$(error name some STUDIES))

# asv names its environment after the checkout's path, which is left out of the published file.
results: asv-machine
	$(BIN)/python -m benchmarks.scripts.results $(DATA)
	$(ASV_HERE) --attribute rounds=1 --attribute repeat=3 --attribute warmup_time=0
	rm -rf results/asv
	mkdir results/asv
	sed -e 's|$(CURDIR)/||g' -e 's|existing-py[^"]*|existing|' \
		.asv/results/*/$$(git rev-parse --short=8 HEAD)-existing*.json >results/asv/latest.json

asv-machine: $(INSTALLED)
	test -f ~/.asv-machine.json || $(ASV) machine --yes >/dev/null

# pip compiles on one core. A library may ship files that are not meant to compile.
$(INSTALLED): pyproject.toml
	test -x $(BIN)/python || $(PYTHON) -m venv .venv
	$(BIN)/python -m pip install --quiet --disable-pip-version-check --no-compile --editable ".[all]"
	$(BIN)/python -m compileall -qq -j0 -x '/(tests?|optiprofiler)/' .venv/lib harness plugins || true
	touch $@
