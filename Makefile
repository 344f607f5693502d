# Every target makes .venv if it is missing, and installs what it needs there.

PYTHON ?= python3
VENV ?= .venv
export PATH := $(abspath $(VENV))/bin:$(PATH)
PY := $(abspath $(VENV))/bin/python
PIP := $(PY) -m pip install --quiet

HEADERS := $(wildcard $(addsuffix /cholmod.h,/usr/include/suitesparse /usr/local/include/suitesparse /usr/include))
EDITABLE := --no-build-isolation --editable

.PHONY: install demo test lint bench clean

install: $(VENV)/.installed

# The install is editable: importing qnipm recompiles any kernel that changed.
$(VENV)/.installed: pyproject.toml
	test -x $(PY) || $(PYTHON) -m venv $(VENV)
	$(PIP) meson-python ninja Cython numpy scipy
	$(PIP) $(EDITABLE) .
ifneq ($(HEADERS),)
	$(PIP) 'scikit-sparse>=0.4.14,<0.5' || echo "scikit-sparse did not build; going on without CHOLMOD"
endif
	touch $@

.PRECIOUS: $(VENV)/.extra-%
$(VENV)/.extra-%: $(VENV)/.installed
	$(PIP) $(EDITABLE) '.[$*]'
	touch $@

demo: install
	$(PY) bench/demo.py

test: $(VENV)/.extra-test
	$(PY) -m pytest -q

lint: $(VENV)/.extra-lint
	$(PY) -m ruff check .
	$(PY) -m ruff format --check .
	$(VENV)/bin/cython-lint qnipm/_kernels/*.pyx qnipm/_kernels/*.pxd
	$(PY) -m mypy

bench: $(VENV)/.extra-bench
	$(PY) bench/kernels.py --save bench/results/kernels.json
	$(PY) bench/compare.py $(or $(wildcard $(QNIPM_DATA)/netlib/qap12.mps.gz),qap:12) --solvers qnipm,hipo,ipx

clean:
	rm -rf build dist site $(VENV)
