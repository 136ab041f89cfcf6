# shellcheck shell=sh disable=SC2034
# Sets `version` from the one place that states it.
version=$(sed -nE 's/.*kVersion.*"([0-9.]+)".*/\1/p' debug/base/version.h)
