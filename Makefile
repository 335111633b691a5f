# Each target makes .venv and installs what it needs, at the versions in constraints.txt.

PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
CAS := $(BIN)/formal-cas
PIP := $(BIN)/python -m pip --disable-pip-version-check
PIP_INSTALL := $(PIP) install --quiet --constraint constraints.txt
# Each worker has a core, so more threads in numpy or torch would only wait for one another.
PYTEST := OMP_NUM_THREADS=1 OPENBLAS_NUM_THREADS=1 $(BIN)/python -m pytest \
	--numprocesses auto --maxprocesses 4 --dist loadfile
EXTRAS := train,gurobi,cluster,dev
HEADLINE := vertical horizontal vertical-paper
HEADLINE_RULES := vertical-rules
CPU_TORCH := $(shell grep '^torch==' constraints.txt)+cpu
CPU_TORCH_INDEX ?= https://download.pytorch.org/whl/cpu
LEAST := $(VENV)/least
# Between them these use every library but torch, which repair needs. Its least version is pinned.
LEAST_TESTS ?= tests/cli tests/problem/controllers tests/proof/test_prove.py \
	tests/queries/solvers tests/running/test_cluster.py tests/test_interrupts.py
BENCHMARKS ?= verify deep_bounds network_size controllers queries rules searches synthesis repair

.PHONY: install test test-long test-least lint mutants verify verify-all bench pins
.DEFAULT_GOAL := install
# Two runs of pip in one environment would spoil it.
.NOTPARALLEL:

$(BIN)/python:
	$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "formal-cas needs Python 3.11 or later: make PYTHON=python3.11")'
	$(PYTHON) -m venv $(VENV)

$(VENV)/.base: pyproject.toml constraints.txt | $(BIN)/python
	$(PIP_INSTALL) hatchling editables
	$(PIP_INSTALL) --no-build-isolation --editable .
	$(BIN)/python -m compileall -q formal_cas
	@touch $@

# On Linux, torch's usual build brings gigabytes of CUDA libraries, and nothing here uses a GPU.
$(VENV)/.torch: constraints.txt | $(BIN)/python
	@[ "$$(uname)" != Linux ] || $(PIP_INSTALL) --no-deps '$(CPU_TORCH)' 2>/dev/null || \
		$(PIP_INSTALL) --no-deps --retries 1 --index-url '$(CPU_TORCH_INDEX)' '$(CPU_TORCH)' || \
		echo 'No CPU build of torch was found. The usual build follows, which is several GB.' >&2
	@touch $@

$(VENV)/.all: $(VENV)/.base $(VENV)/.torch
	$(PIP_INSTALL) --no-build-isolation --editable '.[$(EXTRAS)]'
	@touch $@

# Marabou has wheels for few platforms, and the benchmark leaves it out where it is absent.
$(VENV)/.bench: $(VENV)/.all
	-$(PIP_INSTALL) --no-deps maraboupy==2.0.0
	@touch $@

$(LEAST)/.installed: pyproject.toml | $(BIN)/python
	$(BIN)/python -m venv --clear $(LEAST)
	$(BIN)/python .ci/least_versions.py > $(LEAST)/least.txt
	$(LEAST)/bin/python -m pip --disable-pip-version-check install --quiet --no-compile \
		--only-binary :all: --constraint $(LEAST)/least.txt --editable '.[gurobi,cluster]' \
		hypothesis pytest
	@touch $@

install: $(VENV)/.all

test: $(VENV)/.all
	$(PYTEST) -m "not long" $(TESTS)

test-long: $(VENV)/.all
	$(PYTEST) -m long $(TESTS)

test-least: $(LEAST)/.installed
	NUMBA_CACHE_DIR=$(abspath $(LEAST))/kernels $(LEAST)/bin/python -m pytest -k "not repair" $(LEAST_TESTS)

lint: $(VENV)/.all
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

# Removes each `require` of the checker in turn: some test must fail. FILES="core/safe.py" takes fewer.
mutants: $(VENV)/.all
	$(BIN)/python -m tests.checker.mutants $(FILES)

ifdef SPEC
verify: $(VENV)/.base
	$(CAS) verify "$(SPEC)" --out "proofs/$$(basename "$(SPEC)" .toml)" $(ARGS)
else
verify: $(VENV)/.base
	for name in $(HEADLINE); do $(CAS) verify proofs/$$name.toml --out proofs/$$name $(ARGS) || exit; done
	for name in $(HEADLINE_RULES); do $(CAS) rules proofs/$$name.toml --out proofs/$$name || exit; done
	@# Each folder's report has the whole claim, so of a check that passes only the first line is shown.
	@for name in $(HEADLINE) $(HEADLINE_RULES); do \
		checked=$$($(CAS) check proofs/$$name) || { code=$$?; echo "$$checked"; exit $$code; }; \
		echo "$$checked" | head -n 1; \
	done
	@$(CAS) regress proofs --proved proofs $(HEADLINE:%=--only %) $(HEADLINE_RULES:%=--only %)
endif

# check exits 1 or 3 where it accepts an unsafe or unknown verdict, and regress has compared those.
verify-all: $(VENV)/.base
	$(CAS) regress proofs --out proofs $(ARGS)
	for folder in proofs/*.toml proofs/*.rules; do \
		$(CAS) check "$${folder%.toml}"; code=$$?; \
		case $$code in 0 | 1 | 3) ;; *) exit $$code ;; esac; \
	done

bench: $(VENV)/.bench
	for name in $(BENCHMARKS); do $(BIN)/python -m benchmarks.$$name || exit; done

# Pins what is installed now. Upgrade a package in .venv and test it first.
pins:
	{ head -n 1 constraints.txt; \
	  $(PIP) freeze --exclude-editable | sed -e 's/+cpu$$//' -e '/^maraboupy==/d'; } > constraints.new
	mv constraints.new constraints.txt

include models/models.mk
