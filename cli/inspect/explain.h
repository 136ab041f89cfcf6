// Addresses, blocks and spans in a user's words.
#pragma once

#include <cstdint>
#include <string>
#include <string_view>
#include <vector>

#include "absl/functional/function_ref.h"
#include "cli/inspect/inspection.h"
#include "debug/base/text_writer.h"

namespace safealloc {

// What `write` writes.
std::string Written(absl::FunctionRef<void(TextWriter&)> write);

// "slots", "large", "fenced", "free", "released" or "in transit".
std::string_view SpanKind(const HeapSpan& span);

// With no pointers yet.
AddressFacts ExplainAddress(const Inspection& inspection, uintptr_t address);
void AddPointers(const Inspection& inspection, const Roots& roots, AddressFacts& facts);

// "in the cache of thread 7"; empty for a live block.
std::string WhereKept(BlockPlace place, uint32_t thread_id);

// Which lists hold the block of a finding, or which blocks lie next to it.
std::vector<std::string> NotesOn(const Inspection& inspection, const Error& error);

// "Thread 7 got SIGSEGV in main (main.c:3), at 0x8, which is not mapped".
std::string DescribeCrash(const Inspection& inspection, const Crash& crash);

}  // namespace safealloc
