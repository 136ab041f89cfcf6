#!/bin/bash
# The newest clang, with the newest libstdc++.
set -euo pipefail
# shellcheck source=../checks.sh
source "$(dirname "$0")/../checks.sh"

conda_tool clang-23 clangxx=23
builds_without_warnings "$tool/bin/clang++"
