PYTHON ?= python3
BIN := .venv/bin

.PHONY: demo test lint ros wheel lowest jetson kernels

demo: .venv/.demo
	$(BIN)/rampsight demo --out out/demo

test: .venv/.dev
	OMP_NUM_THREADS=1 OPENBLAS_NUM_THREADS=1 $(BIN)/pytest --numprocesses auto --maxprocesses 4 --dist loadfile

lint: .venv/.dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/pyright

wheel: .venv/.dev
	bash .ci/wheel

lowest: .venv/.dev
	bash .ci/lowest

jetson: .venv/.dev
	$(BIN)/python .ci/jetson.py

# After a change to a kernel's name or types.
kernels: .venv/.dev
	$(BIN)/python .ci/kernels.py

# With this, `make test` also runs the node against a real rclpy.
ros: .venv-ros/.installed

.venv-ros/.installed: pyproject.toml .ci/ros-requirements.txt
	$(PYTHON) -m venv .venv-ros
	.venv-ros/bin/pip install --quiet --prefer-binary --editable . --requirement .ci/ros-requirements.txt
	touch $@

$(BIN)/python:
	$(PYTHON) -m venv .venv

.venv/.demo: pyproject.toml | $(BIN)/python
	$(BIN)/pip install --quiet --no-compile --editable '.[sim,map]'
	touch $@

.venv/.dev: pyproject.toml | $(BIN)/python
	$(BIN)/pip install --quiet --editable '.[dev]'
	$(BIN)/pip install --quiet --no-deps ouster-sdk==1.0.1
	touch $@

include models/shipped.mk
include benchmarks/comparison.mk
