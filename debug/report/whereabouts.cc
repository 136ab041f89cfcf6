#include "debug/report/whereabouts.h"

#include <optional>

#include "debug/stacks/symbolizer.h"
#include "platform/base/align.h"
#include "platform/memory/mappings.h"
#include "platform/process/loaded_images.h"
#include "platform/stop_threads/stack_owner.h"
#include "platform/threads/thread.h"

namespace safealloc {
namespace {

void DescribeInModule(TextWriter& out, uintptr_t address, const Elf64_Phdr& segment) {
  const bool is_code = (segment.p_flags & PF_X) != 0;
  // A frame stands for the byte before it.
  const uintptr_t frame = address + 1;
  SymbolizeStack({&frame, 1}, [&](const SourceFrame& found) {
    if (found.inlined) return;
    if (found.function.empty()) {
      const bool is_constant = (segment.p_flags & PF_W) == 0;
      out << "in the " << (is_code ? "code" : is_constant ? "constants" : "variables");
    } else {
      if (found.function_offset != 0) out << Count{found.function_offset, "byte"} << " inside ";
      out << (is_code ? "the function " : "the variable ") << Printable{found.function};
    }
    out << " of " << Printable{found.module} << " (+" << Address{found.offset} << ')';
  });
}

void DescribeInMapping(TextWriter& out, uintptr_t address, const Mapping& mapping) {
  const uint32_t thread =
      mapping.name == "[stack]" ? CurrentProcessId() : ThreadWithStackAt(address, mapping.end);
  if (thread != 0) {
    out << "on the stack of thread " << thread;
    if (thread == CurrentProcessId()) out << ", the main thread";
    return;
  }
  out << Count{address - mapping.start, "byte"} << " inside ";
  if (mapping.name.empty()) {
    out << "an anonymous mapping";
  } else {
    out << "the mapping of " << Printable{mapping.name};
  }
  out << " at " << Address{mapping.start} << '-' << Address{mapping.end};
}

}  // namespace

void DescribeWhereabouts(TextWriter& out, uintptr_t address) {
  const std::optional<LoadedImage> image = ImageAt(address);
  if (const Elf64_Phdr* segment = image ? image->SegmentHolding(address) : nullptr) {
    return DescribeInModule(out, address, *segment);
  }
  bool is_mapped = false;
  const int error = ForEachMapping([&](const Mapping& mapping) {
    if (address < mapping.start || address >= mapping.end) return;
    is_mapped = true;
    DescribeInMapping(out, address, mapping);
  });
  if (error == 0 && !is_mapped) out << "in no mapping";
}

}  // namespace safealloc
