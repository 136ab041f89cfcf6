// What the kernel says about memory. Nothing here allocates, so measuring leaves the heap alone.
#pragma once

#include <fcntl.h>
#include <string.h>
#include <unistd.h>

#include "benchmarks/support.h"

// The number on the line of `path` that starts with `label`.
static inline double ReadKib(const char* path, const char* label) {
  char text[16384];
  const int file = open(path, O_RDONLY | O_CLOEXEC);
  const ssize_t length = read(file, text, sizeof text - 1);
  Require(length > 0, "/proc to be readable");
  close(file);
  text[length] = '\0';
  const char* line = strstr(text, label);
  Require(line != NULL, label);
  return strtod(line + strlen(label), NULL);
}

static inline double ResidentKib(void) { return ReadKib("/proc/self/smaps_rollup", "\nRss:"); }

static inline double PeakResidentKib(void) { return ReadKib("/proc/self/status", "\nVmHWM:"); }

static inline double PrivateDirtyKib(void) {
  return ReadKib("/proc/self/smaps_rollup", "\nPrivate_Dirty:");
}

// All anonymous memory of the machine. Unlike RSS, it counts the unmapped parts of huge pages.
static inline double MachineAnonymousKib(void) {
  return ReadKib("/proc/meminfo", "\nActive(anon):") +
         ReadKib("/proc/meminfo", "\nInactive(anon):");
}

static inline double CountMappings(void) {
  const int file = open("/proc/self/maps", O_RDONLY | O_CLOEXEC);
  Require(file >= 0, "/proc to be readable");
  size_t lines = 0;
  char text[4096];
  for (ssize_t length = 0; (length = read(file, text, sizeof text)) > 0;) {
    for (ssize_t i = 0; i < length; ++i) lines += text[i] == '\n';
  }
  close(file);
  return (double)lines;
}
