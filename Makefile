# Every target makes .venv if it is missing, and installs what it needs there.

PYTHON ?= python3
VENV ?= .venv
export PATH := $(abspath $(VENV))/bin:$(PATH)
PY := $(abspath $(VENV))/bin/python
PIP := $(PY) -m pip install --quiet

HEADERS := $(wildcard $(addsuffix /cholmod.h,/usr/include/suitesparse /usr/local/include/suitesparse /usr/include))
EDITABLE := --no-build-isolation --editable
LOCK := tests/locked-versions.txt

.PHONY: install lock demo test roundings clients lint docs bench counts wheel sanitize pythons arm windows clean

install: $(VENV)/.installed

# The install is editable: importing qnipm recompiles any kernel that changed.
# scikit-sparse 0.5 needs a newer SuiteSparse than Debian 12 has; `.ci/platform newest` tests it.
$(VENV)/.installed: pyproject.toml $(LOCK)
	test -x $(PY) || $(PYTHON) -m venv $(VENV)
	$(PIP) --constraint $(LOCK) meson-python ninja Cython numpy scipy
	$(PIP) --constraint $(LOCK) $(EDITABLE) .
ifneq ($(HEADERS),)
	$(PIP) 'scikit-sparse>=0.4.14,<0.5' || echo "scikit-sparse did not build; going on without CHOLMOD"
endif
	touch $@

.PRECIOUS: $(VENV)/.extra-%
$(VENV)/.extra-%: $(VENV)/.installed
	$(PIP) $(if $(filter test lint docs,$*),--constraint $(LOCK)) $(EDITABLE) '.[$*]'
	touch $@

# The newest versions of all that `make test`, `make lint` and `make docs` install, for every Python from 3.11.
lock:
	printf '%s\n' meson-python ninja Cython | uv pip compile --quiet --upgrade --universal --python-version 3.11 \
		--no-header --no-annotate --extra test --extra lint --extra docs --output-file $(LOCK) pyproject.toml -

demo: install
	$(PY) bench/demo.py

test: $(VENV)/.extra-test
	$(PY) -m pytest -q --ignore tests/clients

roundings: $(VENV)/.extra-test
	.ci/roundings $(ROUNDINGS)

# Wheels only, as one of COBRApy's dependencies compiles for a long time. Without it, optlang is still tested.
# COBRApy goes first: it declares an older pandas than PyPSA needs, and runs with the newer.
$(VENV)/.clients: $(VENV)/.extra-test
	$(PIP) --only-binary :all: cobra || echo "COBRApy has no wheels here; going on without it"
	$(PIP) --only-binary :all: daqp quadprog || echo "DAQP or quadprog has no wheels here; going on without them"
	$(PIP) --only-binary :all: $(EDITABLE) '.[clients]'
	touch $@

clients: $(VENV)/.clients
	$(PY) -m pytest -q tests/clients

lint: $(VENV)/.extra-lint
	$(PY) -m ruff check .
	$(PY) -m ruff format --check .
	$(VENV)/bin/cython-lint qnipm/_kernels/*/*.pyx qnipm/_kernels/*/*.pxd qnipm/_kernels/*.pxd
	$(PY) -m mypy

docs: $(VENV)/.extra-docs
	$(PY) -m mkdocs build --strict --quiet

# The sdist holds what is committed. The oldest versions are the lower limits in pyproject.toml.
wheel: $(VENV)/.extra-wheel
	rm -rf dist
	$(PY) -m build --outdir dist/raw .
	$(PY) -m auditwheel repair --wheel-dir dist dist/raw/*.whl
	set -e; scratch=$$(mktemp -d); trap 'rm -rf $$scratch' EXIT; cd $$scratch; \
	$(PY) -m venv venv; \
	venv/bin/pip install --quiet $(CURDIR)/dist/*.whl; \
	venv/bin/qnipm solve $(CURDIR)/tests/samples/plan.mps --json; \
	venv/bin/pip install --quiet 'numpy==1.26.*' 'scipy==1.13.*' 'threadpoolctl==3.5.*' pytest pandas; \
	venv/bin/pytest -q -p no:cacheprovider $(addprefix $(CURDIR)/tests/test_,$(addsuffix .py,solve inputs seams methods hosting)); \
	venv/bin/pip install --quiet 'cvxpy==1.8.0' scikit-learn; \
	venv/bin/pytest -q -p no:cacheprovider $(addprefix $(CURDIR)/tests/test_,$(addsuffix .py,interfaces embedding)); \
	venv/bin/pip install --quiet --only-binary :all: "$$(echo $(CURDIR)/dist/*.whl)[clients,vertex]"; \
	venv/bin/pytest -q -p no:cacheprovider $(CURDIR)/tests/clients

sanitize: $(VENV)/.extra-test
	meson setup --reconfigure build/variant -Dc_args= -Db_sanitize=address -Db_lundef=false -Doptimization=0 \
		-Dpython.platlibdir=site >/dev/null
	meson install --quiet -C build/variant --destdir root >/dev/null
	cd build/variant && ASAN_OPTIONS=detect_leaks=0 LD_PRELOAD="$$(cc -print-file-name=libasan.so) $$(cc -print-file-name=libstdc++.so)" \
	PYTHONPATH=$$(find $$PWD/root -name site):$$($(PY) -c 'import sysconfig; print(sysconfig.get_path("platlib"))') \
	$(PY) -S -m pytest -q $(addprefix $(CURDIR)/tests/test_,$(addsuffix .py,kernels factor seams presolve scanners compiled crossover))

pythons:
	for version in 3.12 3.13 3.14; do .ci/platform python $$version || exit; done

arm windows: install
	.ci/platform $@

bench: $(VENV)/.extra-bench
	$(PY) bench/kernels.py --save bench/results/kernels.json
	$(PY) bench/compare.py $(or $(wildcard $(QNIPM_DATA)/netlib/qap12.mps.gz),qap:12) --solvers qnipm,hipo,ipx

counts: $(VENV)/.extra-bench
	$(PY) bench/counts.py

clean:
	rm -rf build dist site $(VENV)
