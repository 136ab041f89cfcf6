#!/bin/bash
# A new g++, with the headers and libraries of glibc 2.28.
set -euo pipefail
# shellcheck source=../checks.sh
source "$(dirname "$0")/../checks.sh"

conda_tool gcc-15 gxx_impl_linux-64=15 sysroot_linux-64=2.28
builds_without_warnings "$tool/bin/x86_64-conda-linux-gnu-g++"
