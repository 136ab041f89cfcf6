// Lets a scenario say on which line a report must find it.
#pragma once

#include "tests/support/scenario.h"

// Prints "NAME=FILE:LINE", and gives the expression's value.
#define ON_LINE(name, expression) (PrintLine(name, __FILE__, __LINE__), (expression))

static inline void PrintLine(const char* name, const char* file, int line) {
  char text[128];
  snprintf(text, sizeof text, "%s:%d", file, line);
  PrintValue(name, text);
}

static inline int ArgumentIs(int index, const char* text) {
  return strcmp(TextArgument(index), text) == 0;
}
