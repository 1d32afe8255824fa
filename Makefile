# Each target builds its own virtual environment, again whenever pyproject.toml changes.
PYTHON ?= python3
ONE_THREAD = OMP_NUM_THREADS=1 OPENBLAS_NUM_THREADS=1 MKL_NUM_THREADS=1

.PHONY: demo test lint bench

demo: .venv-demo/ready
	.venv-demo/bin/python examples/demo.py

test: .venv-test/ready
	$(ONE_THREAD) .venv-test/bin/python -m pytest -q -n 2

lint: .venv-test/ready
	.venv-test/bin/ruff check .
	.venv-test/bin/ruff format --check .
	.venv-test/bin/mypy
	.venv-test/bin/lint-imports

bench: .venv-bench/ready
	$(ONE_THREAD) .venv-bench/bin/python -m benchmarks $(ARGS)

.venv-test/ready: EXTRAS = [dev,dask]
.venv-bench/ready: EXTRAS = [bench]
.venv-%/ready: pyproject.toml
	$(PYTHON) -m venv $(@D)
	$(@D)/bin/python -m pip install --quiet --editable ".$(EXTRAS)"
	touch $@
