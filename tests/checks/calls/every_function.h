// A case calls a function on blocks that hold exactly the bytes that it touches, and offers it more
// where it can. The same case is a mistake when each such block is one character short.
#pragma once

#include <stddef.h>
#include <stdint.h>
#include <wchar.h>

typedef intptr_t Word;

struct Case {
  const char* names;  // Each between blanks.
  void (*run)(void);
};

// Each ends with an empty case.
extern const struct Case kStringCases[];
extern const struct Case kIoCases[];

// The function under test, and the size of its characters.
extern const char* name;
extern Word (*function)(Word, Word, Word, Word, Word, Word, Word);
extern size_t unit;

// More than any block has. It fills the arguments that a case leaves out, such as a fortified size.
enum { kPlenty = 4096 };

#define CALL(...) CALL_WITH(__VA_ARGS__, kPlenty, kPlenty, kPlenty, kPlenty, kPlenty, kPlenty, 0)
#define CALL_WITH(a, b, c, d, e, f, g, ...) \
  function((Word)(a), (Word)(b), (Word)(c), (Word)(d), (Word)(e), (Word)(f), (Word)(g))

#define REQUIRE(condition) Require(condition, __LINE__)
void Require(int holds, int line);

int NameHas(const char* part);

// The block that the next call is to be reported for, with these bytes.
void* TightBytes(const void* bytes, size_t size);
// With this many characters of the text, counting its terminator.
char* Tight(const char* text, size_t count);
char* TightRoom(size_t count);
// The text in the function's characters, outside the heap and with room to spare.
char* Roomy(const char* text);
int Holds(const char* characters, const char* text, size_t count);
