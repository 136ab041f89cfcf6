#include "cli/inspect/process_image.h"

#include <sys/mman.h>

#include <array>
#include <iterator>

#include "platform/stop_threads/kernel_pointers.h"

namespace safealloc {
namespace {

// The size of the general set tells the CPUs apart. Registers are given by their index in it.
struct RegisterLayout {
  size_t count, pc, stack_pointer, red_zone;
};
constexpr std::array<RegisterLayout, 2> kRegisterLayouts = {{
    {27, 16, 19, 128},  // x86-64
    {34, 32, 31, 0},    // aarch64
}};
constexpr size_t kX86ThreadPointer = 21;
constexpr auto kX86DwarfOrder =
    std::to_array<size_t>({10, 12, 11, 5, 13, 14, 4, 19, 9, 8, 7, 6, 3, 2, 1, 0, 16});

}  // namespace

ImageThread::ImageThread(uint32_t thread_id, Bytes registers) : id(thread_id) {
  AddRegisters(registers);
  for (const RegisterLayout& layout : kRegisterLayouts) {
    if (values.size() != layout.count) continue;
    pc = values[layout.pc];
    stack_low = values[layout.stack_pointer] - layout.red_zone;
    if (&layout == kRegisterLayouts.data()) {
      jump_buffer_key_at = values[kX86ThreadPointer] + JumpBufferKey::kOffset;
      for (const size_t index : kX86DwarfOrder) dwarf_registers.push_back(values[index]);
      dwarf_stack_pointer = 7;
    } else {
      dwarf_registers.assign(values.data(), values.data() + layout.pc);
      dwarf_stack_pointer = layout.stack_pointer;
    }
  }
}

void ImageThread::AddRegisters(Bytes registers) {
  for (; registers.size() >= sizeof(uintptr_t); registers.remove_prefix(sizeof(uintptr_t))) {
    values.push_back(LoadAt<uintptr_t>(AddressOf(registers.data())));
  }
}

void ProcessImage::AddBlank(const uint8_t* bytes, size_t size) {
  // A pointer that is not aligned can reach into the zeros.
  constexpr size_t kMargin = sizeof(uintptr_t);
  if (size > 2 * kMargin) blanks[AddressOf(bytes) + size - kMargin] = AddressOf(bytes) + kMargin;
}

void ProcessImage::ForEachWrittenPart(MemoryRegion region,
                                      absl::FunctionRef<void(const MemoryRegion&)> visit) const {
  const uintptr_t first = AddressOf(region.bytes);
  const uintptr_t end = first + region.size;
  const auto visit_between = [&](uintptr_t from, uintptr_t to) {
    if (from < to) visit({region.start + (from - first), to - from, region.bytes + (from - first)});
  };
  uintptr_t from = first;
  for (auto blank = blanks.upper_bound(first); blank != blanks.end() && blank->second < end;
       ++blank) {
    visit_between(from, blank->second);
    from = blank->first;
  }
  visit_between(from, end);
}

const ImageMapping* ProcessImage::MappingAt(uintptr_t address) const {
  const auto after = mappings.upper_bound(address);
  if (after == mappings.begin()) return nullptr;
  const ImageMapping& mapping = std::prev(after)->second;
  return address < mapping.end ? &mapping : nullptr;
}

std::shared_ptr<uint8_t> OwnMapping(void* start, size_t size) {
  return {static_cast<uint8_t*>(start), [size](uint8_t* bytes) { munmap(bytes, size); }};
}

}  // namespace safealloc
