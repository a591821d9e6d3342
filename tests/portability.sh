#!/usr/bin/env bash
# Runs the C++ tests under other compilers, sanitizers and processors: `make portability`.
# Arguments name the configurations to run; by default all of them, JOBS at a time.
set -euo pipefail
cd "$(dirname "$0")/.."

packages="g++ clang libomp-dev libclang-rt-dev g++-aarch64-linux-gnu qemu-user"
for tool in g++ clang++ aarch64-linux-gnu-g++ qemu-aarch64; do
  if ! command -v "$tool" >/dev/null; then
    echo "$tool is missing. On Debian: apt-get install $packages" >&2
    exit 1
  fi
done

sanitize="-O1 -fsanitize=address,undefined,float-cast-overflow -fno-sanitize-recover=all -D_GLIBCXX_ASSERTIONS"
if [ $# -eq 0 ]; then
  # The longest come first.
  exec xargs -n 1 -P "${JOBS:-2}" tests/portability.sh <<<"sanitizers aarch64 threads gcc clang no-openmp"
fi
export OMP_WAIT_POLICY=passive

for name in "$@"; do
  runner=()
  sets=(baseline)
  if [ "$name" = aarch64 ]; then
    sets+=(dotprod)
  else
    if grep -qw avx2 /proc/cpuinfo; then sets+=(avx2); fi
    if grep -qw avx512bw /proc/cpuinfo; then sets+=(avx512); fi
  fi
  case $name in
    gcc) options=(-DCMAKE_CXX_COMPILER=g++) ;;
    clang) options=(-DCMAKE_CXX_COMPILER=clang++ -DCMAKE_REQUIRE_FIND_PACKAGE_OpenMP=ON) ;;
    sanitizers) options=(-DCMAKE_CXX_COMPILER=g++ -DCMAKE_BUILD_TYPE=None "-DCMAKE_CXX_FLAGS=$sanitize") ;;
    threads)
      # libomp tells ThreadSanitizer of its barriers through Archer, which Debian ships beside it.
      options=(-DCMAKE_CXX_COMPILER=clang++ -DCMAKE_REQUIRE_FIND_PACKAGE_OpenMP=ON
        -DCMAKE_BUILD_TYPE=None "-DCMAKE_CXX_FLAGS=-O1 -g1 -fsanitize=thread")
      runner=(env "TSAN_OPTIONS=ignore_noninstrumented_modules=1 halt_on_error=1"
        "OMP_TOOL_LIBRARIES=$(clang++ -print-resource-dir)/../../libarcher.so"
        setarch -R)  # ThreadSanitizer needs a fixed address layout.
      sets=("${sets[-1]}")
      ;;
    no-openmp) options=(-DCMAKE_CXX_COMPILER=g++ -DQIKPP_OPENMP=OFF) ;;
    aarch64)
      options=(-DCMAKE_SYSTEM_NAME=Linux -DCMAKE_SYSTEM_PROCESSOR=aarch64
        -DCMAKE_CXX_COMPILER=aarch64-linux-gnu-g++)
      runner=(qemu-aarch64 -cpu max -L /usr/aarch64-linux-gnu)
      ;;
    *) echo "unknown configuration: $name" >&2; exit 1 ;;
  esac
  cmake -S . -B "build/$name" -G Ninja -DQIKPP_TESTS=ON "${options[@]}" >/dev/null
  cmake --build "build/$name" --target qikpp_tests -- --quiet
  for set in "${sets[@]}"; do
    QIKPP_SIMD=$set "${runner[@]}" "build/$name/tests/cpp/qikpp_tests" |
      sed "/^ok /d; s/^/$name, $set: /"
  done
done
