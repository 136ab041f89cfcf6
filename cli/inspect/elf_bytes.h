// The segments and notes of an ELF file in memory, of which the end may be missing. Read by libelf.
#pragma once

#include <gelf.h>

#include <cstdint>
#include <memory>
#include <string_view>
#include <vector>

#include "absl/functional/function_ref.h"
#include "cli/inspect/process_image.h"

namespace safealloc {

struct ElfNote {
  std::string_view owner;
  uint32_t type;
  Bytes content;
};

class ElfBytes {
 public:
  // `bytes` must outlive this.
  explicit ElfBytes(Bytes bytes);

  // Empty when the bytes are not ELF, or the table of segments is cut off.
  const std::vector<GElf_Phdr>& segments() const { return segments_; }
  // As much of the segment as there is.
  Bytes ContentOf(const GElf_Phdr& segment) const;
  void ForEachNote(absl::FunctionRef<void(const ElfNote&)> visit) const;

 private:
  Bytes bytes_;
  std::unique_ptr<Elf, decltype(&elf_end)> elf_{nullptr, &elf_end};
  std::vector<GElf_Phdr> segments_;
};

}  // namespace safealloc
