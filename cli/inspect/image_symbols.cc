#include "cli/inspect/image_symbols.h"

#include <algorithm>
#include <string_view>

#include "absl/strings/escaping.h"
#include "absl/strings/strip.h"
#include "cli/inspect/elf_bytes.h"

namespace safealloc {
namespace {

// A core has at least this much of each module, and linkers put the build ID in it.
constexpr size_t kHeaderBytes = 4096;

}  // namespace

ImageSymbols::ImageSymbols(const ProcessImage& image, Symbols* symbols)
    : image_(image), symbols_(symbols) {
  const ImageMapping* header = nullptr;
  for (const auto& [start, mapping] : image.mappings) {
    if (!mapping.is_file()) continue;
    // In a small module, every segment may start in the file's first page.
    const bool continues = header != nullptr && header->name == mapping.name;
    if (!continues) header = &mapping;
    header_by_mapping_[start] = header->start;
  }
}

const ImageSymbols::Module& ImageSymbols::ModuleOf(const ImageMapping& mapping) const {
  const uintptr_t header = header_by_mapping_.at(mapping.start);
  const auto [entry, is_new] = modules_by_header_.try_emplace(header);
  Module& module = entry->second;
  if (!is_new) return module;
  module.name.path = std::string(absl::StripSuffix(mapping.name, " (deleted)"));
  const uint8_t* bytes = MemoryReader(image_.regions).View(header, kHeaderBytes);
  if (bytes == nullptr) return module;
  const std::vector<uint8_t> aligned(bytes, bytes + kHeaderBytes);
  const ElfBytes elf(aligned);
  for (const GElf_Phdr& segment : elf.segments()) {
    if (segment.p_type != PT_LOAD || module.load_bias) continue;
    module.load_bias = header - (segment.p_vaddr - segment.p_offset);
  }
  elf.ForEachNote([&](const ElfNote& note) {
    if (note.owner != "GNU" || note.type != NT_GNU_BUILD_ID) return;
    module.name.build_id =
        absl::BytesToHexString(std::string(note.content.begin(), note.content.end()));
  });
  return module;
}

const std::vector<SourceLocation>& ImageSymbols::Locate(SourceFrame& frame) const {
  static const std::vector<SourceLocation> kUnknown;
  const uintptr_t call = frame.pc - 1;
  const ImageMapping* mapping = image_.MappingAt(call);
  if (mapping == nullptr || !mapping->is_file()) return kUnknown;
  const Module& module = ModuleOf(*mapping);
  frame.module = module.name.path;
  frame.build_id = module.name.build_id;
  frame.offset =
      module.load_bias ? call - *module.load_bias : call - mapping->start + mapping->file_position;
  if (symbols_ == nullptr) return kUnknown;
  if (!module.load_bias) {
    frame.offset = symbols_->OffsetOfFilePosition(module.name, frame.offset).value_or(frame.offset);
  }
  return symbols_->Lookup(module.name, frame.offset);
}

void ImageSymbols::operator()(Stack stack, FrameVisitor visit) const {
  for (const uintptr_t pc : stack) {
    SourceFrame frame = {.pc = pc};
    const std::vector<SourceLocation>& locations = Locate(frame);
    if (locations.empty()) visit(frame);
    for (const SourceLocation& location : locations) {
      frame.function = location.function;
      frame.symbol = location.symbol;
      frame.function_offset = location.function_offset;
      frame.file = location.file;
      frame.line = static_cast<uint32_t>(location.line);
      frame.inlined = location.inlined;
      visit(frame);
    }
  }
}

std::vector<Frame> ImageSymbols::FramesOf(Stack stack) const {
  std::vector<Frame> frames;
  for (const uintptr_t pc : stack) {
    SourceFrame frame = {.pc = pc, .offset = pc};
    const std::vector<SourceLocation>& locations = Locate(frame);
    const std::vector<Frame> more = MakeFrames(locations, std::string(frame.module), frame.offset);
    frames.insert(frames.end(), more.begin(), more.end());
  }
  return frames;
}

}  // namespace safealloc
