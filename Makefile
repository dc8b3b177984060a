PYTHON ?= python3
BIN := .venv/bin

# .venv has ROS 2 wheels of its own, which must not meet those of the calling shell.
unexport _ROS_WHEELS_BOOTSTRAP_COMPLETE
ifdef ROS_DISTRO
unexport AMENT_PREFIX_PATH LD_LIBRARY_PATH PYTHONPATH RMW_IMPLEMENTATION
endif

.PHONY: demo test lint scenarios faults tasks legs hands dev animation

demo: .venv/ros,view.installed
	@echo 'To watch it in a browser: make demo ARGS="--view --duration 120"' >&2
	@$(BIN)/hybrid-mpc demo $(ARGS)

test: lint
	$(BIN)/pytest --numprocesses=auto --maxprocesses=4 --dist=loadfile $(ARGS)

lint: dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

# Every shipped scenario from many starts, against its thresholds. All rows take about an hour.
scenarios: dev
	OMP_NUM_THREADS=1 OPENBLAS_NUM_THREADS=1 $(BIN)/python benchmarks/scenarios.py $(ARGS)

# The arm and the quadruped through faults of random times and sizes.
faults: dev
	OMP_NUM_THREADS=1 OPENBLAS_NUM_THREADS=1 $(BIN)/python benchmarks/faults.py $(ARGS)

tasks: dev
	OMP_NUM_THREADS=1 OPENBLAS_NUM_THREADS=1 $(BIN)/python benchmarks/tasks.py $(ARGS)

legs: dev
	OMP_NUM_THREADS=1 OPENBLAS_NUM_THREADS=1 $(BIN)/python benchmarks/legs.py $(ARGS)

hands: dev
	OMP_NUM_THREADS=1 OPENBLAS_NUM_THREADS=1 $(BIN)/python benchmarks/hands.py $(ARGS)

dev: .venv/ros,view,dev.installed

# The pictures at the top of the README.
animation: dev
	for run in finger_wheel quadruped panda_push_t panda_pick "allegro_cube --random-goals --seed 2"; do \
		out=$$(mktemp -d) && $(BIN)/hybrid-mpc simulate $$run --animation --out "$$out" \
		&& cp "$$out/run.gif" docs/$${run%% *}.gif && rm -r "$$out" || exit; done

$(BIN)/pip:
	$(PYTHON) -m venv .venv

# The stem of the stamp is the list of extras.
.venv/%.installed: setup.py | $(BIN)/pip
	@echo "Installing into .venv; the first time takes a few minutes." >&2
	@$(BIN)/python -m pip install --quiet --disable-pip-version-check --editable ".[$*]"
	@touch "$@"
