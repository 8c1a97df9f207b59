# shellcheck shell=bash disable=SC2034 # the scripts read the variables
# Scripts source this from the root of the checkout. It chooses between conda-forge and apt.

# Many images set this. Each new process would then compile pandas and the like from their source.
unset PYTHONDONTWRITEBYTECODE

# ISHAP_TOOLCHAIN=apt chooses Debian's libraries even if conda is there, as a Debian package needs.
has_conda() { [[ ${ISHAP_TOOLCHAIN:-} != apt && -n $(type -P micromamba mamba conda) ]]; }

# Puts the compiler and the libraries in reach, and sets $toolchain to their folder.
use_toolchain() {
  if has_conda; then
    toolchain=$(scripts/conda-env toolchain environment.yml)
    export PATH=$toolchain/bin:$PATH CC=$toolchain/bin/gcc CXX=$toolchain/bin/g++
    export CMAKE_PREFIX_PATH=$toolchain PKG_CONFIG_PATH=$toolchain/lib/pkgconfig
  else
    toolchain=/usr
    scripts/install-packages build
  fi
}

# Puts the programs that the tests call on PATH, and sets $python to one that has their libraries.
use_test_tools() {
  if has_conda; then
    PATH=$(scripts/conda-env tests graphviz=14 jq=1.8 curl=8)/bin:$PATH
    python=$(scripts/venv tests/requirements.txt)/bin/python
  else
    scripts/install-packages test
    python=/usr/bin/python3
  fi
  use_toolchain
}

# Sets $clang to a folder with Clang and its tools, which use the toolchain's C and C++ libraries.
use_clang() {
  clang=$(scripts/conda-env clang {clangxx,clang-tools,compiler-rt,lld}=22.1 \
    {libgcc,libstdcxx}-devel_linux-64=15.3 sysroot_linux-64=2.28)
}

# Runs a program of unit tests on all cores.
# Usage: run_unit_tests PROGRAM [OPTION...]
run_unit_tests() {
  seq 0 $(($(nproc) - 1)) | GTEST_TOTAL_SHARDS=$(nproc) xargs -P 0 -I{} env GTEST_SHARD_INDEX={} "$@" --gtest_brief=1
}

# Configures a build folder with CMake, and from nothing if the toolchain is not the one it had.
# Usage: configure FOLDER [OPTION...]
configure() {
  local folder=$1 fresh=() stamp=$toolchain
  shift
  ! has_conda || stamp=$(<"$toolchain/installed.txt")
  [[ -f $folder/toolchain.txt && $(<"$folder/toolchain.txt") == "$stamp" ]] || fresh=(--fresh)
  # Ninja runs CMake again by itself when a file has changed.
  ((${#fresh[@]} + $# > 0)) || return 0
  cmake -S . -B "$folder" -G Ninja --log-level=WARNING "${fresh[@]}" "$@" >/dev/null
  echo "$stamp" >"$folder/toolchain.txt"
}
