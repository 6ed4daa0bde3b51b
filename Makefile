# Every target installs what it needs into .venv first.
PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
DNPO := $(BIN)/dnpo

DEPTH ?= 5
BENCH ?= solvers pieces scale levels states sharp_states widths tables best mps mps_tables second_order furthest reach equilibrium equilibrium_reach correlators open_chains open_reach open_steps fermions circuits circuit_reach long_range driven engines bell proofs neighbours constant whole_chain whole whole_quantities small quantities families devices drawn estimates

.PHONY: table1 test test-deep test-foreign test-lowest thermodynamic_limit extrapolation bench

table1: $(VENV)/.run
	@mkdir -p results
	$(DNPO) quench configs/table1.yaml -o results/table1.csv

test: $(VENV)/.test
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/python -m compileall -q dnpo_cli
	$(BIN)/pytest -q -n 2 --dist worksteal -m 'not deep and not foreign'

# Every test, the slow ones too, and over DEPTH times the examples of each property test, from fresh seeds.
test-deep: $(VENV)/.test test-foreign
	DNPO_TEST_DEPTH=$(DEPTH) $(BIN)/pytest -q -n 2 --dist worksteal

# Qiskit, OpenFermion, PennyLane and the devices' emulators pin their own dependencies, so they get an environment of their own.
test-foreign: | $(BIN)/pip
	$(PYTHON) -m venv $(VENV)/foreign
	$(VENV)/foreign/bin/pip install -q -e '.[foreign]'
	$(VENV)/foreign/bin/pytest -q -m foreign tests/config/test_foreign_operators.py tests/gates/test_qiskit.py tests/devices/test_vendors.py

# The tests again, in an environment of their own with the lowest version of each dependency that pyproject.toml allows.
test-lowest: $(VENV)/.test
	$(PYTHON) -m venv $(VENV)/lowest
	$(BIN)/python -m tests.lowest_versions > $(VENV)/lowest/constraints.txt
	$(VENV)/lowest/bin/pip install -q -c $(VENV)/lowest/constraints.txt -e '.[test]'
	$(VENV)/lowest/bin/pytest -q -n 2 --dist worksteal -m 'not deep and not foreign'

thermodynamic_limit extrapolation: $(VENV)/.run
	$(BIN)/python -m benchmarks.figures $@

bench: $(VENV)/.bench
	@status=0; for name in $(BENCH); do $(BIN)/python -m benchmarks.$$name || status=1; done; exit $$status

$(BIN)/pip:
	$(PYTHON) -m venv $(VENV)

$(VENV)/.run: pyproject.toml | $(BIN)/pip
	$(BIN)/pip install -q -e .
	@touch $@

$(VENV)/.%: pyproject.toml | $(BIN)/pip
	$(BIN)/pip install -q -e '.[$*]'
	@touch $@
