// The frame of a C or C++ program that holds named scenarios, run as `program NAME [ARGUMENT...]`:
//
//   SCENARIO(double_free) {
//     void* block = Announce(malloc(NumberArgument(0)));
//     free(block);
//     free(Opaque(block));
//   }
//
// Include it in one file of the program: it defines main. It never allocates.
#pragma once

#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

// NOLINTBEGIN(modernize-*, misc-definitions-in-headers, google-*): this header is C too.

struct Scenario {
  const char* name;
  void (*run)(void);
  const struct Scenario* next;
};

static const struct Scenario* all_scenarios;
static char** scenario_arguments;
static int scenario_argument_count;

// Defines a scenario. In a stack trace its function is `scenario_NAME`.
#define SCENARIO(name)                                                \
  static void scenario_##name(void);                                  \
  __attribute__((constructor)) static void register_##name(void) {    \
    static struct Scenario scenario = {#name, scenario_##name, NULL}; \
    scenario.next = all_scenarios;                                    \
    all_scenarios = &scenario;                                        \
  }                                                                   \
  static void scenario_##name(void)

// Ends the program with a message and status 1 unless the condition holds.
#define EXPECT(condition) ExpectAt(!!(condition), #condition, __FILE__, __LINE__)

static inline void ExpectAt(int holds, const char* condition, const char* file, int line) {
  if (holds) return;
  fprintf(stderr, "%s:%d: expected %s\n", file, line, condition);
  _exit(1);
}

// The arguments after the scenario's name, from 0.
static inline const char* TextArgument(int index) {
  EXPECT(index < scenario_argument_count);
  return scenario_arguments[index];
}

static inline size_t NumberArgument(int index) { return strtoull(TextArgument(index), NULL, 0); }

// Returns its argument, about which the optimiser then knows nothing. Earlier writes through the
// pointer are kept.
static inline void* Opaque(void* pointer) {
  __asm__ volatile("" : "+r"(pointer) : : "memory");
  return pointer;
}

static inline size_t OpaqueSize(size_t size) {
  __asm__ volatile("" : "+r"(size));
  return size;
}

// Writes and reads that the optimiser keeps, wherever they land.
static inline void Poke(void* block, ssize_t offset, unsigned char value) {
  ((volatile unsigned char*)Opaque(block))[offset] = value;
}

static inline unsigned char Peek(void* block, ssize_t offset) {
  return ((volatile unsigned char*)Opaque(block))[offset];
}

// Prints a line "NAME=VALUE" at once, for Outcome::Value.
static inline void PrintValue(const char* name, const char* value) {
  char line[256];
  const int length = snprintf(line, sizeof line, "%s=%s\n", name, value);
  EXPECT(length < (int)sizeof line && write(STDOUT_FILENO, line, (size_t)length) == length);
}

static inline void PrintNumber(const char* name, size_t number) {
  char text[32];
  snprintf(text, sizeof text, "%zu", number);
  PrintValue(name, text);
}

// Prints the address that the report must name, and returns it.
static inline void* Announce(void* address) {
  char text[32];
  snprintf(text, sizeof text, "%p", Opaque(address));
  PrintValue("address", text);
  return Opaque(address);
}

int main(int argc, char** argv) {
  for (const struct Scenario* each = all_scenarios; each != NULL; each = each->next) {
    if (argc < 2 || strcmp(argv[1], each->name) != 0) continue;
    scenario_arguments = argv + 2;
    scenario_argument_count = argc - 2;
    each->run();
    return 0;
  }
  fprintf(stderr, "usage: %s SCENARIO [ARGUMENT...]\n", argv[0]);
  for (const struct Scenario* each = all_scenarios; each != NULL; each = each->next) {
    fprintf(stderr, "  %s\n", each->name);
  }
  return 2;
}

// NOLINTEND(modernize-*, misc-definitions-in-headers, google-*)
