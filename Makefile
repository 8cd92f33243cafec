PYTHON ?= python3
VENV := .venv

.PHONY: demo test lint bench

demo: $(VENV)/installed
	$(VENV)/bin/trenchwatch demo

test: $(VENV)/installed-dev
	$(VENV)/bin/python -m compileall -q trenchwatch
	$(VENV)/bin/pytest -n 3 --dist worksteal -rs

lint: $(VENV)/installed-dev
	$(VENV)/bin/ruff check .
	$(VENV)/bin/ruff format --check .
	$(VENV)/bin/mypy
	$(VENV)/bin/lint-imports

bench: $(VENV)/installed-dev
	$(VENV)/bin/pip install --quiet -e '.[bench]'
	for name in drain history importing limits replaying instruments failure_checks plotting pages reporting solver calibration faults load alert_quality; do \
		$(VENV)/bin/python -m benchmarks.$$name || exit; done

$(VENV)/installed: pyproject.toml
	$(PYTHON) -m venv $(VENV)
	@echo "Installing trenchwatch into $(VENV). The first time, this takes a minute or two."
	$(VENV)/bin/pip install --quiet -e .
	touch $@

$(VENV)/installed-dev: $(VENV)/installed
	$(VENV)/bin/pip install --quiet -e '.[dev,grafana]'
	touch $@
