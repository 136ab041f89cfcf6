// What `safealloc inspect` learns of a heap. The text, the JSON and the page are all drawn from it.
#pragma once

#include <cstddef>
#include <cstdint>
#include <optional>
#include <string>
#include <vector>

#include "allocator/heap/statistics.h"
#include "cli/inspect/image_symbols.h"
#include "cli/inspect/process_image.h"
#include "debug/report/report_format.h"
#include "debug/suppressions/suppression_match.h"
#include "inspect/leaks/leak_scan.h"
#include "inspect/view/heap_view.h"

namespace safealloc {

inline constexpr size_t kMaxFindingsListed = 1000;
inline constexpr size_t kMaxReferrersListed = 100;

struct Questions {
  std::vector<uintptr_t> addresses;
  bool leaks = false;
  bool blocks = false;
  Suppressions suppressions;  // Of leaks.
};

struct Problem {
  ReportedError report;
  std::vector<std::string> notes;  // Sentences on the block's lists or its neighbours.
};

struct Pointer {
  uintptr_t address = 0;  // Zero for a register.
  uintptr_t value = 0;
  std::string where;
};

struct AddressFacts {
  uintptr_t address = 0;
  std::string where;  // "3 bytes inside a live 8-byte block at 0x...".
  std::optional<HeapBlock> block;
  size_t pointer_count = 0;
  std::vector<Pointer> pointers;  // To the block; the first of them.
};

struct Crash {
  FatalSignal signal;
  std::optional<AddressFacts> fault;
  bool misused_heap = false;  // The fault is in the heap, and outside every live block.
};

// Spans of one kind and, for those with slots, of one slot size.
struct SpanGroup {
  std::string kind;
  size_t slot_size = 0;
  size_t spans = 0;
  size_t bytes = 0;
  size_t slots = 0;
  size_t free_slots = 0;  // In the spans themselves, not in caches.
};

struct ThreadUsage {
  uint32_t thread_id = 0;
  Amount live;
};

class Inspection {
 public:
  // The arguments but `questions` must outlive this. `symbols` may be null.
  Inspection(const ProcessImage& process, const HeapDescriptor& descriptor, Symbols* symbols,
             const Questions& questions);

  bool has_findings() const;
  int ExitStatus() const;
  // Sentences: which process this is, and what the result is.
  std::string Subject() const;
  std::string Verdict() const;
  std::string options() const;
  ReportView ViewOf(const Problem& problem) const;

  const ProcessImage& image;
  const MemoryReader memory;
  const HeapView view;
  const ImageSymbols symbolize;
  const bool lists_blocks;

  size_t reported_count = 0;
  std::vector<Problem> reported;  // Those that the process still remembers.
  size_t finding_count = 0;
  std::vector<Problem> findings;  // The first of them.
  std::optional<Crash> crash;
  std::vector<AddressFacts> addresses;
  std::optional<std::vector<Leak>> leaks;  // Empty unless they were asked for and can be told.
  HeapStats stats;
  std::vector<SpanGroup> span_groups;
  std::vector<ThreadUsage> threads;  // Of the blocks that know their thread.
  std::vector<std::string> gaps;     // What could not be checked, and why.

 private:
  void ReadHistory();
  void Check();
  void ExplainCrash();
  void FindLeakedBlocks(const Roots& roots, Suppressions suppressions);
  void CountSpans();
};

}  // namespace safealloc
