PYTHON ?= python3
JOBS ?= 2
BIN := $(CURDIR)/.venv/bin
export PATH := $(BIN):$(PATH)
# Packages are installed without bytecode, so the first import must be able to cache it.
unexport PYTHONDONTWRITEBYTECODE
# Ninja would try to join make's job server, and fail.
unexport MAKEFLAGS

SOURCES := pyproject.toml CMakeLists.txt $(shell find cpp python third_party -type f -not -name '*.pyc')
CPP_FILES := $(shell find cpp bench tests -name '*.hpp' -o -name '*.cpp')

.PHONY: demo test lint format test-cpp test-python configure bench bench-pool docs figures wheel portability clean

demo: .venv/installed
	$(BIN)/qikpp demo

# Side by side, since pip and mypy use one core each.
test:
	$(MAKE) --no-print-directory -j $(JOBS) lint test-cpp test-python

lint: .venv/tools
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	@$(BIN)/clang-format --dry-run --Werror $(CPP_FILES) && echo "clang-format: no changes needed"
	$(BIN)/mypy

format: .venv/tools
	$(BIN)/ruff format .
	$(BIN)/ruff check --fix .
	@$(BIN)/clang-format -i $(CPP_FILES)

# After `bench`, so that two builds never share the folder.
test-cpp: bench
	$(BIN)/cmake --build build/cpp -j $(JOBS)
	OMP_WAIT_POLICY=passive $(BIN)/ctest --test-dir build/cpp -j $(JOBS) --output-on-failure

test-python: .venv/tools bench
	@$(MAKE) --silent .venv/installed
	QIKPP_BENCH=$(CURDIR)/build/cpp/bench/qikpp_bench $(BIN)/pytest -q --durations=10 -n $(JOBS) --dist loadfile

configure: .venv/cmake
	$(BIN)/cmake -S . -B build/cpp -G Ninja -DQIKPP_TESTS=ON -DQIKPP_BENCH=ON

# Builds build/cpp/bench/qikpp_bench.
bench: configure
	$(BIN)/cmake --build build/cpp --target qikpp_bench

# The same program on the library's own threads, for bench/thread_team.py.
bench-pool: bench
	$(BIN)/cmake --build build/cpp --target qikpp_bench_pool

# Builds the manual into build/site. It reads the sources, and compiles nothing.
docs: .venv/docs
	$(BIN)/mkdocs build

# Measures the manual's tables and charts on the data sets in the folder DATA, and resumes a run.
# ONLY="a b" measures those parts again, SKIP="a b" leaves them out, and SLOW=1 adds the slow peers.
figures: .venv/peers
	$(BIN)/python bench/figures.py --data "$(DATA)" --only $(ONLY) --skip $(SKIP) $(if $(SLOW),--slow)

# Builds a manylinux wheel into wheelhouse/, and tries it in an empty environment.
wheel: .venv/created
	$(BIN)/pip install --quiet auditwheel build patchelf wheel
	packaging/wheel.sh

# docs/platforms.md names the Debian packages that it needs.
portability: .venv/tools
	@$(MAKE) --silent .venv/installed
	$(BIN)/pip install --quiet pybind11 ziglang==0.15.2
	JOBS=$(JOBS) tests/portability.sh

clean:
	rm -rf build .venv

.venv/created:
	$(PYTHON) -m venv .venv
	touch $@

.venv/docs: .venv/created
	$(BIN)/pip install --quiet 'mkdocs<2' mkdocs-material 'mkdocstrings[python]' ruff==0.17.7
	touch $@

.venv/installed: .venv/created $(SOURCES)
	$(BIN)/pip install --quiet --no-compile .
	touch $@

# The package is installed by now, so pip adds its extra and compiles nothing.
.venv/peers: .venv/installed
	$(BIN)/pip install --quiet 'qikpp-native[bench]'
	touch $@

.venv/cmake: .venv/created
	$(BIN)/pip install --quiet 'cmake>=3.20' ninja
	touch $@

# Installing with the tools installs the package too. It links the library that `bench` has built.
.venv/tools: .venv/cmake pyproject.toml | bench
	$(BIN)/pip install --quiet --no-compile '.[test]' \
	  --config-settings cmake.define.QIKPP_LIBRARY=$(CURDIR)/build/cpp/cpp/src/libqikpp.a
	touch $@ .venv/installed
