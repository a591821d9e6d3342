#!/usr/bin/env bash
# Installs the module from a build folder into that folder's Python for Windows, and tries it under
# Wine. Further arguments replace the list of tests.
set -euo pipefail
cd "$(dirname "$0")/../.."
build=$1
shift
if [ $# -eq 0 ]; then
  set -- tests/{seeding/test_seeding,fitting/test_kmeans,inputs/test_inputs}.py \
    tests/index/test_{index_file,saving}.py tests/project/test_{runtime,system}.py
fi

packages=$build/python/packages
rm -rf "$packages/qikpp_native"
cp -r python/qikpp_native "$packages"
cmake --install "$build" --component python --prefix "$packages" >/dev/null

# Python under Wine needs all three of its streams to be open, and takes pipes best.
windows_python() { : | wine "$build/python/python.exe" "$@" 2>&1 | cat; }
windows_python -m pytest -q -p no:cacheprovider "$@"
windows_python -m qikpp_native demo
