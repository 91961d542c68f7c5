PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
SOURCES := Cargo.toml Cargo.lock $(shell find rust/core/src rust/bindings/src -name '*.rs')

.PHONY: demo build test test-slow lint install-test fuzz

demo: $(VENV)/installed
	-$(BIN)/machreassign audit instances/exports/cluster.json --fit cpu=1,memory=4Gi
	$(BIN)/machreassign solve instances/exports/cluster.json --goal pack -o $(VENV)/demo.csv \
		--report $(VENV)/demo.html
	$(BIN)/machreassign plan instances/exports/cluster.json $(VENV)/demo.csv --goal pack \
		--script $(VENV)/demo.sh
	$(VENV)/demo.sh
	$(BIN)/machreassign solve instances/loose/model.txt instances/loose/assignment.txt \
		-o $(VENV)/demo.txt -t 3

build: $(VENV)/built

# What a user needs, without the tools of a developer.
$(VENV)/installed: pyproject.toml $(SOURCES)
	test -x $(BIN)/pip || $(PYTHON) -m venv $(VENV)
	$(BIN)/pip install --quiet --no-compile --editable .
	touch $@

$(VENV)/built: pyproject.toml $(SOURCES)
	test -x $(BIN)/pip || $(PYTHON) -m venv $(VENV)
	$(BIN)/pip install --quiet --no-compile --editable ".[dev]"
	touch $@ $(VENV)/installed

# The tests start hundreds of interpreters, which would otherwise each compile NumPy's source.
PYTEST := PYTHONDONTWRITEBYTECODE= OPENBLAS_NUM_THREADS=1 $(BIN)/pytest --dist worksteal

test: build
	cargo test --locked --package machreassign-core --lib
	$(PYTEST) --numprocesses 2 -m "not slow"

# Many of these wait for a server, so a third worker finds idle time.
test-slow: build
	cargo test --locked --package machreassign-core --test '*'
	$(PYTEST) --numprocesses 3 -m slow

lint: build
	$(BIN)/ruff check
	$(BIN)/ruff format --check
	for system in linux darwin win32; do $(BIN)/mypy --platform $$system || exit; done
	$(BIN)/lint-imports
	cargo fmt --all --check
	cargo fmt --manifest-path rust/fuzz/Cargo.toml --check
	PYO3_PYTHON=$(abspath $(BIN))/python cargo clippy --locked --workspace --all-targets -- -D warnings
	cargo clippy --manifest-path rust/fuzz/Cargo.toml --target-dir target -- -D warnings

# Builds a wheel from the source archive, and runs it away from the checkout.
install-test: build
	scratch=$$(mktemp -d) && trap 'rm -rf "$$scratch"' EXIT && \
	$(BIN)/maturin sdist --out "$$scratch" && $(PYTHON) -m venv "$$scratch/venv" && \
	cd "$$scratch" && CARGO_TARGET_DIR=$(CURDIR)/target venv/bin/pip install --quiet ./*.tar.gz && \
	venv/bin/machreassign generate --processes 99 --machines 9 --tables -o fleet && \
	venv/bin/machreassign solve fleet -o new.csv -t 2 --report report.html --quiet && \
	venv/bin/machreassign check fleet new.csv && \
	venv/bin/machreassign tradeoff fleet -o options -t 1 && \
	venv/bin/machreassign size $(CURDIR)/instances/exports/rvtools -o bought \
		--catalogue $(CURDIR)/instances/models.csv && \
	venv/bin/machreassign solve $(CURDIR)/instances/exports/cluster.json -o pods.csv --quiet && \
	venv/bin/machreassign plan $(CURDIR)/instances/exports/cluster.json pods.csv --script moves.sh && \
	venv/bin/python -c 'from machreassign.bench.reference import members; assert members("B")'

FUZZ_SECONDS ?= 600
fuzz:
	mkdir -p rust/fuzz/corpus/parser
	cp instances/example/*.txt rust/fuzz/corpus/parser
	for tool in gzip bzip2 xz; do \
		$$tool < instances/example/model.txt > rust/fuzz/corpus/parser/$$tool; done
	cargo fuzz run --fuzz-dir rust/fuzz --sanitizer none --debug-assertions parser -- \
		-max_total_time=$(FUZZ_SECONDS)
