#!/usr/bin/env bash
# Runs the tests under other compilers, sanitizers, processors and systems: `make portability`.
# Arguments name the configurations to run; by default all of them, JOBS at a time. GCC with OpenMP,
# on the best instruction set, is left to `make test`.
set -euo pipefail
cd "$(dirname "$0")/.."

if [ $# -eq 0 ]; then
  for tool in g++ clang++ aarch64-linux-gnu-g++ qemu-aarch64 x86_64-w64-mingw32-g++-posix wine; do
    if ! command -v "$tool" >/dev/null; then
      echo "$tool is missing. docs/platforms.md names the packages to install." >&2
      exit 1
    fi
  done
  # The longest come first.
  exec xargs -n 1 -P "${JOBS:-2}" tests/portability.sh \
    <<<"mingw python sanitizers aarch64 threads windows-clang macos user-flags"
fi
export OMP_WAIT_POLICY=passive

# The tests that depend on the processor or the system, as words for tests/cpp/main.cpp.
processor_tests=(test_kernels test_bytes test_search test_probe_search test_parallel test_system
  searching_efforts)
x86_sets=(baseline)
if grep -qw avx2 /proc/cpuinfo; then x86_sets+=(avx2); fi
if grep -qw avx512bw /proc/cpuinfo; then x86_sets+=(avx512); fi
best=${x86_sets[-1]}
qemu=(qemu-aarch64 -cpu max -L /usr/aarch64-linux-gnu)

# The steps below work on the configuration $name, in the folder $build, and start programs with
# $runner.

# Builds the tests with these options for CMake.
build_tests() {
  cmake -S . -B "$build" -G Ninja -DQIKPP_TESTS=ON "$@" >/dev/null
  build_targets qikpp_tests team_tests
}

build_targets() { cmake --build "$build" --parallel 1 --target "$@" -- --quiet; }

# Runs a command, and prints all but its lines of success under a label.
labelled() {
  local label=$1
  shift
  "$@" 2>&1 | sed "/^ok /d; s/^/$name, $label: /"
}

# Runs all tests on the first argument's instruction set, if it names one, and those that depend on
# the processor on each other set that follows. Then the programs that choose their own threads.
run_tests() {
  local whole=$1 set only program
  shift
  for set in "$@"; do
    only=("${processor_tests[@]}")
    if [ "$set" = "$whole" ]; then only=("${exceptions[@]}"); fi
    QIKPP_SIMD=$set labelled "$set" "${runner[@]}" "$build/tests/cpp/qikpp_tests$suffix" "${only[@]}"
  done
  for program in thread_pool no_threads "${mixed_programs[@]}"; do
    labelled "$program" timeout 300 "${runner[@]}" "$build/tests/cpp/$program$suffix"
  done
}

# Builds the kernels from the headers with a compiler and a flag of the user's, and tests them on the
# instruction sets that follow.
test_user_flag() {
  local compiler=$1 flag=$2 set
  shift 2
  "$compiler" -std=c++17 -O2 -pthread "$flag" -Icpp/include tests/cpp/{main,user_flags}.cpp \
    -o "$build/user_flags"
  for set in "$@"; do
    QIKPP_SIMD=$set labelled "$compiler $flag, $set" "${runner[@]}" "$build/user_flags"
  done
}

# Sets $zig to CMake's options for the Clang in the package ziglang, which has the headers and
# libraries of other systems. CMake wants each tool as a program of its own. Left to itself, zig
# adds a sanitizer to unoptimised code.
use_zig() {
  local target=$1 tool program
  program=$(python -c 'import ziglang; print(ziglang.__path__[0])')/zig
  for tool in "c++ -target $target -fno-sanitize=undefined" ar ranlib; do
    printf '#!/bin/sh\nexec "%s" %s "$@"\n' "$program" "$tool" >"$build/zig-${tool%% *}"
    chmod +x "$build/zig-${tool%% *}"
  done
  zig=("-DCMAKE_CXX_COMPILER=$build/zig-c++" "-DCMAKE_AR=$build/zig-ar"
    "-DCMAKE_RANLIB=$build/zig-ranlib" -DCMAKE_DISABLE_FIND_PACKAGE_OpenMP=ON
    -DCMAKE_LINK_DEPENDS_USE_LINKER=OFF -DCMAKE_BUILD_TYPE=None)
}

use_wine() {
  export WINEPREFIX=$build/wine WINEDEBUG=-all WINEDLLOVERRIDES="mscoree,mshtml,winedbg.exe=" LC_ALL=C.UTF-8
  wine wineboot --init >/dev/null 2>&1
  wine winecfg -v win10 >/dev/null 2>&1
  runner=(wine)
  suffix=.exe
}

# Each system reads the index files that the other has written.
exchange_indexes() {
  local linux=$build/exchange_index windows=$build/tests/cpp/exchange_index.exe
  g++ -std=c++17 -pthread -Icpp/include tests/cpp/exchange_index.cpp -o "$linux"
  rm -rf "$build"/from-{linux,windows}
  mkdir "$build"/from-{linux,windows}
  "$linux" write "$build/from-linux" >/dev/null
  wine "$windows" write "$build/from-windows" >/dev/null
  labelled "from Linux" wine "$windows" read "$build/from-linux"
  labelled "to Linux" "$linux" read "$build/from-windows"
}

for name in "$@"; do
  build=$PWD/build/$name
  mkdir -p "$build"
  runner=()
  suffix=
  exceptions=()
  mixed_programs=(openmp_first openmp_last)
  case $name in
    python) # Each instruction set rounds in its own way, so fits take other paths.
      for set in "${x86_sets[@]}"; do
        if [ "$set" = "$best" ]; then continue; fi
        QIKPP_SIMD=$set labelled "$set" python -m pytest -q -p no:cacheprovider
      done
      ;;
    user-flags)
      test_user_flag g++ -masm=intel "${x86_sets[@]}"
      runner=("${qemu[@]}")
      test_user_flag aarch64-linux-gnu-g++ -mcpu=a64fx baseline dotprod
      test_user_flag aarch64-linux-gnu-g++ -march=armv8-a+crypto baseline dotprod
      ;;
    sanitizers) # Also the build with Clang's OpenMP.
      build_tests -DCMAKE_CXX_COMPILER=clang++ -DCMAKE_REQUIRE_FIND_PACKAGE_OpenMP=ON \
        -DCMAKE_BUILD_TYPE=None -DCMAKE_CXX_FLAGS="-O1 -D_GLIBCXX_ASSERTIONS \
          -fsanitize=address,undefined,float-cast-overflow -fno-sanitize-recover=all"
      # The sanitizers need a fixed address layout. With two frames for each allocation, only those
      # that libomp makes itself are excused.
      runner=(env ASAN_OPTIONS=malloc_context_size=2
        "LSAN_OPTIONS=suppressions=$PWD/tests/cpp/leaks.txt:print_suppressions=0" setarch -R)
      run_tests "$best" "${x86_sets[@]}"
      ;;
    threads) # Also the build without OpenMP.
      build_tests -DCMAKE_CXX_COMPILER=clang++ -DQIKPP_OPENMP=OFF -DCMAKE_BUILD_TYPE=None \
        -DCMAKE_CXX_FLAGS="-O1 -g1 -fsanitize=thread"
      runner=(env TSAN_OPTIONS=halt_on_error=1 setarch -R)
      exceptions=(--except test_distribution test_kernels) # These are slow, and use one thread.
      mixed_programs=() # ThreadSanitizer does not see OpenMP's barriers.
      run_tests "$best" "$best"
      ;;
    aarch64)
      build_tests -DCMAKE_SYSTEM_NAME=Linux -DCMAKE_SYSTEM_PROCESSOR=aarch64 \
        -DCMAKE_CXX_COMPILER=aarch64-linux-gnu-g++ -DCMAKE_CXX_FLAGS_RELEASE=-O2
      runner=("${qemu[@]}")
      run_tests none baseline dotprod
      ;;
    mingw) # As the wheel for Windows is built. `make test` has all tests on the other two sets.
      use_wine
      tests/windows/install_python.sh "$build/python"
      build_tests -DCMAKE_SYSTEM_NAME=Windows -DCMAKE_SYSTEM_PROCESSOR=AMD64 \
        -DCMAKE_CXX_COMPILER=x86_64-w64-mingw32-g++-posix -DCMAKE_EXE_LINKER_FLAGS=-static \
        -DQIKPP_OPENMP=OFF -DQIKPP_PYTHON=ON "-Dpybind11_DIR=$(python -m pybind11 --cmakedir)" \
        "-DPython_INCLUDE_DIR=$build/python/include" "-DPython_LIBRARY=$build/python/python311.dll" \
        -DPYTHON_MODULE_EXT_SUFFIX=.pyd
      build_targets _core exchange_index
      WINEPATH=$(dirname "$(x86_64-w64-mingw32-g++-posix -print-file-name=libgomp-1.dll)")\;$(
        dirname "$(x86_64-w64-mingw32-g++-posix -print-file-name=libwinpthread-1.dll)"
      ) run_tests "${x86_sets[1]:-baseline}" "${x86_sets[@]}"
      exchange_indexes
      labelled Python tests/windows/test_module.sh "$build"
      ;;
    windows-clang)
      use_wine
      use_zig x86_64-windows-gnu
      # Unlike Clang itself, zig lacks the routine that asks for the processor's features, and turns
      # off 512-bit vectors even in functions that ask for AVX-512.
      ar p "$(x86_64-w64-mingw32-g++-posix -print-libgcc-file-name)" cpuinfo.o >"$build/cpuinfo.o"
      build_tests "${zig[@]}" -DCMAKE_SYSTEM_NAME=Windows -DCMAKE_SYSTEM_PROCESSOR=AMD64 \
        -DCMAKE_CXX_FLAGS="-O1 -g0 -Xclang -target-feature -Xclang +evex512" \
        "-DCMAKE_EXE_LINKER_FLAGS=$build/cpuinfo.o"
      mixed_programs=()
      run_tests "$best" "${x86_sets[@]}"
      ;;
    macos) # Nothing here can run it.
      use_zig aarch64-macos.11.0
      build_tests "${zig[@]}" -DCMAKE_SYSTEM_NAME=Darwin -DCMAKE_SYSTEM_PROCESSOR=arm64 \
        -DCMAKE_CXX_FLAGS="-O0 -g0" -DQIKPP_TESTS_OPTIMISATION=0
      echo "$name: linked"
      ;;
    *)
      echo "unknown configuration: $name" >&2
      exit 1
      ;;
  esac
done
