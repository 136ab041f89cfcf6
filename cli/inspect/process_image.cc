#include "cli/inspect/process_image.h"

#include <sys/mman.h>

#include <array>
#include <iterator>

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

}  // namespace

ImageThread::ImageThread(uint32_t thread_id, Bytes registers) : id(thread_id) {
  AddRegisters(registers);
  for (const RegisterLayout& layout : kRegisterLayouts) {
    if (values.size() != layout.count) continue;
    pc = values[layout.pc];
    stack_low = values[layout.stack_pointer] - layout.red_zone;
  }
}

void ImageThread::AddRegisters(Bytes registers) {
  for (; registers.size() >= sizeof(uintptr_t); registers.remove_prefix(sizeof(uintptr_t))) {
    values.push_back(LoadAt<uintptr_t>(AddressOf(registers.data())));
  }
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
