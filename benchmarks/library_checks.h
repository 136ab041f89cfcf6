// Calls the library's checks from a program that is not linked to it, so it also runs on the peers.
#pragma once

#include <dlfcn.h>

#include "benchmarks/support.h"

// `name` is a function that takes nothing and returns its number of findings.
static inline void RequireCleanCheck(const char* name) {
  size_t (*check)(void) = (size_t(*)(void))dlsym(RTLD_DEFAULT, name);
  Require(check != NULL, "the preloaded library to export its checks");
  Require(check() == 0, "the check to find nothing");
}
