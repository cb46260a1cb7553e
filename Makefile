# Each target makes the virtual environment that it needs; only Python 3.11 or later is required.
PYTHON ?= python3
DEMO_VENV ?= .venv-demo
TEST_VENV ?= .venv-test
OLDEST_VENV ?= .venv-oldest
NEWEST_VENV ?= .venv-newest
PYTEST_OPTIONS ?= --numprocesses 2 --dist loadfile

.PHONY: demo test test-oldest test-newest lint check-wheel check-serving clean

demo: $(DEMO_VENV)/installed
	$(DEMO_VENV)/bin/ensemble-ga fit --dataset iris

test: $(TEST_VENV)/installed
test-oldest: $(OLDEST_VENV)/installed
test-newest: $(NEWEST_VENV)/installed
test test-oldest test-newest:
	OMP_NUM_THREADS=1 $(<D)/bin/pytest -q $(PYTEST_OPTIONS)

lint: $(TEST_VENV)/installed
	$(TEST_VENV)/bin/ruff check .
	$(TEST_VENV)/bin/ruff format --check .
	$(TEST_VENV)/bin/mypy
	$(TEST_VENV)/bin/lint-imports

check-wheel:
	PYTHON=$(PYTHON) bash .ci/check-wheel

check-serving: $(TEST_VENV)/installed
	bash .ci/check-serving $(TEST_VENV)

clean:
	rm -rf $(DEMO_VENV) $(TEST_VENV) $(OLDEST_VENV) $(NEWEST_VENV) build dist *.egg-info

$(DEMO_VENV)/installed: PACKAGE = .[onnx]
$(TEST_VENV)/installed: PACKAGE = .[dev]
$(DEMO_VENV)/installed $(TEST_VENV)/installed: pyproject.toml constraints.txt
	$(PYTHON) -m venv $(@D)
	$(@D)/bin/pip install --quiet --constraint constraints.txt --editable "$(PACKAGE)"
	touch $@

# These two ignore constraints.txt, and on Linux each downloads a CUDA build of torch, of about 3 GB.
# The floors have wheels for Python 3.11, and the newest NumPy and SciPy need a later one: set PYTHON to suit.
$(OLDEST_VENV)/installed: pyproject.toml
	$(call install_with_uv,lowest-direct)
	$(@D)/bin/python .ci/check-floors
	touch $@

# Phony, since what is newest changes while no file does.
.PHONY: $(NEWEST_VENV)/installed
$(NEWEST_VENV)/installed:
	$(call install_with_uv,highest)

define install_with_uv
$(PYTHON) -m venv $(@D)
$(@D)/bin/pip install --quiet --constraint constraints.txt uv
$(@D)/bin/uv pip install --quiet --python $(@D) --upgrade --resolution $(1) --editable ".[test]"
endef
