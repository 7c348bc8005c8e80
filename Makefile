PYTHON ?= python3
BIN := .venv/bin
OLDEST ?= .venv-oldest
# An installation records the version, which __init__.py holds.
PROJECT := pyproject.toml qnn_qiskit/__init__.py

.PHONY: demo test test-oldest lint docs circuits benchmarks

demo: .venv/installed
	$(BIN)/qnn train

# Three processes keep two cores busy, since the tests of IBM often wait.
test: .venv/installed-dev
	$(BIN)/pytest -q -n 3 --dist worksteal

test-oldest: $(OLDEST)/installed
	$(OLDEST)/bin/python -m pytest -q tests/training/test_gradients.py \
		tests/api/test_gradient.py tests/ml tests/network/test_own_layers.py \
		tests/simulation/test_passes.py tests/gates

lint: .venv/installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

docs: .venv/installed-docs
	rm -rf docs/_build
	$(BIN)/python -m sphinx -q -W -c docs -d docs/_build/doctrees . docs/_build/html
	@echo "Open docs/_build/html/index.html"

circuits: .venv/installed
	$(BIN)/qnn circuit --reference circuits

benchmarks: .venv/installed-benchmarks
	for name in aer_gradient exact_engine wide_engine noisy_gradient machine_learning memory convergence tomography pan recurrent wide_training wide_aer soak; do \
		$(BIN)/python -m benchmarks.$$name || exit; \
	done

$(OLDEST)/installed: pyproject.toml tests/oldest_versions.py
	$(PYTHON) -m venv $(OLDEST)
	$(PYTHON) tests/oldest_versions.py > $(OLDEST)/requirements.txt
	$(OLDEST)/bin/python -m pip install -q -r $(OLDEST)/requirements.txt pytest -e .
	touch $@

$(BIN)/python:
	$(PYTHON) -m venv .venv

.venv/installed: $(PROJECT) | $(BIN)/python
	$(BIN)/python -m pip install -q -e .
	touch $@

.venv/installed-%: $(PROJECT) | $(BIN)/python
	$(BIN)/python -m pip install -q -e ".[$*]"
	touch $@ .venv/installed
