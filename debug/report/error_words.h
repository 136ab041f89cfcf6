// The names and the one-line description of an error, which all formats share.
#pragma once

#include <string_view>

#include "debug/base/error.h"
#include "debug/base/text_writer.h"

namespace safealloc {

// A terminated literal.
std::string_view KindName(ErrorKind kind);
// Empty for kNone.
std::string_view FunctionName(Function function);
// The allocator's function or libc's that the error was found in, if any.
std::string_view CallName(const Error& error);
std::string_view FamilyName(Family family);
std::string_view AccessName(Access access);

// "a live 8-byte block", or "a freed block of at most 16 bytes".
void DescribeBlock(TextWriter& out, const BlockFacts& block);
// "2 bytes inside a live 8-byte block at 0x...", or before it, or past its end.
void DescribePosition(TextWriter& out, uintptr_t address, const BlockFacts& block);

// What happened, in plain words that hold the error's address. No line end.
void DescribeError(TextWriter& out, const Error& error);

}  // namespace safealloc
