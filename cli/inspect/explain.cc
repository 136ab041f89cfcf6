#include "cli/inspect/explain.h"

#include <algorithm>
#include <cstring>
#include <optional>

#include "absl/strings/str_cat.h"
#include "cli/common/progress.h"
#include "debug/report/error_words.h"

namespace safealloc {
namespace {

constexpr size_t kMaxListsNamed = 8;

size_t Distance(uintptr_t address, const BlockFacts& block) {
  if (address < block.address) return block.address - address;
  return address - std::min(address, block.address + block.size);
}

std::optional<HeapBlock> BlockAt(const HeapView& view, uintptr_t address) {
  const BlockRef position = view.Find(address);
  return position ? std::optional(view.Read(position)) : std::nullopt;
}

// The closed page that ends one fenced slot also fences the start of the next.
std::optional<HeapBlock> NearestBlock(const HeapView& view, uintptr_t address) {
  const std::optional<HeapBlock> here = BlockAt(view, address);
  const std::optional<HeapBlock> next = BlockAt(view, address + view.descriptor().os_page_size);
  if (!next || !next->fenced || (here && !here->fenced)) return here;
  return here && Distance(address, here->facts) <= Distance(address, next->facts) ? here : next;
}

// " in main (main.c:3)", or nothing for an empty stack.
std::string InFunction(const Inspection& inspection, Stack stack) {
  if (stack.empty()) return "";
  const Frame frame = inspection.symbolize.FramesOf(stack.first(1)).front();
  return absl::StrCat(" in ", frame.function, frame.place.empty() ? "" : " (" + frame.place + ")");
}

std::string AllocatedIn(const Inspection& inspection, const BlockFacts& block) {
  const std::string place = InFunction(inspection, inspection.view.Frames(block.allocation_stack));
  return place.empty() ? "" : ", allocated" + place;
}

void DescribeOutsideBlocks(TextWriter& out, const Inspection& inspection, uintptr_t address) {
  if (const HeapSpan* span = inspection.view.SpanAt(address)) {
    out << (span->is_free() ? "in free pages of the heap"
                            : "in a part of the heap that holds no block");
    return;
  }
  const ImageMapping* mapping = inspection.image.MappingAt(address);
  if (mapping == nullptr) {
    out << "not in any mapping";
    return;
  }
  for (const ImageThread& thread : inspection.image.threads) {
    if (address < thread.stack_low || inspection.image.MappingAt(thread.stack_low) != mapping)
      continue;
    out << "on the stack of thread " << thread.id;
    return;
  }
  // A module's zeroed data runs on in a mapping with no name.
  const ImageMapping* before = inspection.image.MappingAt(mapping->start - 1);
  const bool follows_data = before != nullptr && before->is_file() && before->writable;
  if (!mapping->name.empty()) {
    out << "in " << Printable{mapping->name};
  } else if (follows_data) {
    out << "in or after the data of " << Printable{before->name};
  } else {
    out << "in a mapping outside the heap";
  }
}

void DescribeAddress(TextWriter& out, const Inspection& inspection, uintptr_t address,
                     const std::optional<HeapBlock>& block) {
  if (!block) return DescribeOutsideBlocks(out, inspection, address);
  if (block->place == BlockPlace::kUnknown) {
    out << "in the slot at " << Address{block->slot} << ", whose state the core lacks";
  } else if (address == block->facts.address) {
    DescribeBlock(out << "the start of ", block->facts);
  } else {
    DescribePosition(out, address, block->facts);
  }
}

std::vector<std::string> NotesOnLists(const HeapView& view, uintptr_t slot, bool in_span) {
  std::vector<std::string> notes;
  const auto add = [&](BlockPlace place, uint32_t thread_id) {
    notes.push_back(
        absl::StrCat(notes.empty() ? "It is " : "It is also ", WhereKept(place, thread_id), "."));
  };
  for (const Listing& listing : view.ListingsOf(slot).subspan(0, kMaxListsNamed)) {
    add(listing.place, listing.thread_id);
  }
  if (in_span) add(BlockPlace::kSpan, 0);
  return notes;
}

std::vector<std::string> NotesOnNeighbours(const Inspection& inspection, BlockRef position) {
  const HeapView& view = inspection.view;
  std::vector<std::string> notes;
  for (const size_t number : {position.number() - 1, position.number() + 1}) {
    if (number >= view.block_count()) continue;
    const BlockRef other = view.Numbered(number);
    if (other.span != position.span && other.span->end() != position.span->start &&
        other.span->start != position.span->end()) {
      continue;
    }
    const HeapBlock block = view.Read(other);
    if (block.place == BlockPlace::kUnknown) continue;
    notes.push_back(Written([&](TextWriter& out) {
      DescribeBlock(out << (number < position.number() ? "Before" : "After") << " it is ",
                    block.facts);
      out << " at " << Address{block.facts.address} << AllocatedIn(inspection, block.facts) << '.';
    }));
  }
  return notes;
}

}  // namespace

std::string Written(absl::FunctionRef<void(TextWriter&)> write) {
  std::string text;
  TextWriter out = TextWriter::AppendingTo(text);
  write(out);
  return text;
}

std::string_view SpanKind(const HeapSpan& span) {
  if (span.state == SpanState::kSlots) return "slots";
  if (span.state == SpanState::kLarge) return span.fenced ? "fenced" : "large";
  if (span.state == SpanState::kDirty) return "free";
  return span.state == SpanState::kClean ? "released" : "in transit";
}

AddressFacts ExplainAddress(const Inspection& inspection, uintptr_t address) {
  AddressFacts facts = {.address = address, .block = NearestBlock(inspection.view, address)};
  facts.where =
      Written([&](TextWriter& out) { DescribeAddress(out, inspection, address, facts.block); });
  return facts;
}

void AddPointers(const Inspection& inspection, const Roots& roots, AddressFacts& facts) {
  const uintptr_t start = facts.block ? facts.block->facts.address : facts.address;
  const AddressRange target = {
      start, start + std::max<size_t>(facts.block ? facts.block->usable_size : 0, 1)};
  // Most words are zero, and none of those is a pointer.
  if (start == 0) return;
  const auto has_room = [&] { return ++facts.pointer_count <= kMaxReferrersListed; };
  std::vector<Referrer> referrers;
  RunWithProgress("Looking for pointers", [&] {
    ForEachReferrer(inspection.view, roots, target, [&](const Referrer& referrer) {
      if (has_room()) referrers.push_back(referrer);
    });
  });
  for (const Referrer& referrer : referrers) {
    const AddressFacts holder = ExplainAddress(inspection, referrer.address);
    facts.pointers.push_back(
        {referrer.address, referrer.value,
         holder.where + (holder.block ? AllocatedIn(inspection, holder.block->facts) : "")});
  }
  for (const ImageThread& thread : inspection.image.threads) {
    const auto value = std::find_if(thread.values.begin(), thread.values.end(),
                                    [&](uintptr_t each) { return target.Contains(each); });
    if (value == thread.values.end() || !has_room()) continue;
    facts.pointers.push_back({0, *value, absl::StrCat("a register of thread ", thread.id)});
  }
}

std::string WhereKept(BlockPlace place, uint32_t thread_id) {
  switch (place) {
    case BlockPlace::kQuarantined:
      return "in the quarantine";
    case BlockPlace::kThreadCache:
      return thread_id == 0 ? "in the cache of a thread that has ended"
                            : absl::StrCat("in the cache of thread ", thread_id);
    case BlockPlace::kTransfer:
      return "in a central list";
    case BlockPlace::kSpan:
      return "in its span's list of free slots";
    case BlockPlace::kInFlight:
      return "in no list: a thread is allocating or freeing it, or it was set aside as damaged";
    default:
      return "";
  }
}

std::vector<std::string> NotesOn(const Inspection& inspection, const Error& error) {
  const HeapView& view = inspection.view;
  if (error.evidence == Evidence::kBrokenMetadata) {
    std::vector<std::string> notes = NotesOnLists(view, error.address, false);
    if (!notes.empty()) {
      notes.push_back(
          absl::StrCat("The address is ", ExplainAddress(inspection, error.address).where, "."));
    }
    return notes;
  }
  const BlockRef position = view.Find(error.address);
  if (!position) return {};
  if (error.evidence != Evidence::kListedTwice) return NotesOnNeighbours(inspection, position);
  return NotesOnLists(view, position.span->SlotAddress(position.index),
                      position.span->free_in_span.Has(position.index));
}

std::string DescribeCrash(const Inspection& inspection, const Crash& crash) {
  const FatalSignal& signal = crash.signal;
  const char* name = sigabbrev_np(signal.number);
  // A stack holds return addresses, which lie after the instruction.
  const uintptr_t after = signal.pc + 1;
  return Written([&](TextWriter& out) {
    out << "Thread " << signal.thread_id << " got ";
    if (name != nullptr) {
      out << "SIG" << name;
    } else {
      out << "signal " << signal.number;
    }
    const ImageMapping* code = inspection.image.MappingAt(signal.pc);
    if (code != nullptr && code->is_file()) {
      out << InFunction(inspection, {&after, 1});
    } else if (signal.pc != 0) {
      out << " in " << Address{signal.pc};
    }
    if (crash.fault) {
      out << ", at the address " << Address{crash.fault->address} << ", which is "
          << crash.fault->where;
    }
  });
}

}  // namespace safealloc
