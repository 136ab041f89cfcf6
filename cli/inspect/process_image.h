// A process at one instant, from a core file or copied from the living one.
#pragma once

#include <cstddef>
#include <cstdint>
#include <map>
#include <memory>
#include <optional>
#include <string>
#include <vector>

#include "absl/functional/function_ref.h"
#include "absl/types/span.h"
#include "inspect/view/memory_reader.h"

namespace safealloc {

using Bytes = absl::Span<const uint8_t>;

inline constexpr const char* kMainStackName = "[stack]";

struct ImageMapping {
  uintptr_t start = 0;
  uintptr_t end = 0;
  uint64_t file_position = 0;
  bool readable = true;
  bool writable = false;
  bool executable = false;
  bool saved = false;  // The image was meant to hold its bytes.
  std::string name;    // A path, a word in brackets, or empty.

  bool is_file() const { return name.starts_with('/'); }
};

struct ImageThread {
  // `registers` is the kernel's general set.
  ImageThread(uint32_t thread_id, Bytes registers);
  void AddRegisters(Bytes registers);

  uint32_t id = 0;
  uintptr_t pc = 0;         // Zero on an unknown CPU, as is the next.
  uintptr_t stack_low = 0;  // The stack pointer less the red zone.
  uintptr_t jump_buffer_key_at = 0;
  std::vector<uint64_t> dwarf_registers;  // In the order of their DWARF numbers.
  unsigned dwarf_stack_pointer = 0;       // Its number.
  std::vector<uintptr_t> values;
  std::vector<uintptr_t> kernel_pointers;  // What the kernel keeps for it. A core has none.
};

struct FatalSignal {
  int number = 0;
  uint32_t thread_id = 0;
  uintptr_t pc = 0;
  std::optional<uintptr_t> address;  // Of a memory fault.
};

struct ProcessImage {
  // Notes that these bytes of `storage` are zeros which were never written.
  void AddBlank(const uint8_t* bytes, size_t size);
  // Visits `region` without those. Reading them costs as much as reading data, and a process can
  // have terabytes of them.
  void ForEachWrittenPart(MemoryRegion region,
                          absl::FunctionRef<void(const MemoryRegion&)> visit) const;

  // Null when nothing is mapped there.
  const ImageMapping* MappingAt(uintptr_t address) const;

  uint32_t process_id = 0;
  std::string program;
  std::vector<MemoryRegion> regions;           // As MemoryReader wants them.
  std::map<uintptr_t, ImageMapping> mappings;  // By start.
  std::vector<ImageThread> threads;
  std::optional<FatalSignal> signal;
  bool written_by_gdb = false;
  // Why some of the process is not here, a sentence each.
  std::vector<std::string> gaps;
  std::vector<std::shared_ptr<uint8_t>> storage;  // What `regions` point into.
  std::map<uintptr_t, uintptr_t> blanks;  // Addresses in `storage`: each one's start, by its end.
};

// Takes over a mapping of this process, and unmaps it in the end.
std::shared_ptr<uint8_t> OwnMapping(void* start, size_t size);

}  // namespace safealloc
