#include "platform/unwind/eh_frame.h"

#include <algorithm>
#include <string_view>

#include "platform/base/align.h"
#include "platform/unwind/dwarf_reader.h"

namespace safealloc {
namespace {

// Marks an entry in the 64-bit format, which no linker writes.
constexpr uint32_t kExtendedLength = UINT32_MAX;

absl::Span<const uint8_t> Rest(const DwarfReader& reader, const uint8_t* end) {
  return {reader.position(),
          static_cast<size_t>(std::max(end, reader.position()) - reader.position())};
}

struct CommonEntry {
  FrameDescription description;
  uint8_t address_encoding = DwarfReader::kPointer;
  bool has_augmentation_data = false;
};

CommonEntry ReadCommonEntry(const uint8_t* start) {
  DwarfReader reader(start);
  const uint8_t* end = start + sizeof(uint32_t) + reader.Read<uint32_t>();
  reader.Skip(sizeof(uint32_t));
  const auto version = reader.Read<uint8_t>();
  const std::string_view augmentation = reinterpret_cast<const char*>(reader.position());
  reader.Skip(augmentation.size() + 1);

  CommonEntry entry{.description = {}, .has_augmentation_data = augmentation.starts_with('z')};
  entry.description.code_alignment = reader.ReadUnsigned();
  entry.description.data_alignment = reader.ReadSigned();
  entry.description.return_address_register =
      version == 1 ? reader.Read<uint8_t>() : reader.ReadUnsigned();
  if (entry.has_augmentation_data) {
    const uint64_t size = reader.ReadUnsigned();
    DwarfReader data = reader;
    reader.Skip(size);
    for (const char field : augmentation) {
      if (field == 'R') entry.address_encoding = data.Read<uint8_t>();
      if (field == 'L') data.Skip(1);
      if (field == 'P') data.ReadEncoded(data.Read<uint8_t>());
    }
  }
  entry.description.common_instructions = Rest(reader, end);
  return entry;
}

// Nothing unless the entry at `start` is an FDE that covers `address`.
std::optional<FrameDescription> ReadDescription(const uint8_t* start, uintptr_t address) {
  DwarfReader reader(start);
  const auto length = reader.Read<uint32_t>();
  const uint8_t* body = reader.position();
  const auto distance_to_common = reader.Read<uint32_t>();
  if (length == kExtendedLength || distance_to_common == 0) return std::nullopt;

  CommonEntry common = ReadCommonEntry(body - distance_to_common);
  FrameDescription& description = common.description;
  description.function_start = reader.ReadEncoded(common.address_encoding);
  const uintptr_t size = reader.ReadEncoded(common.address_encoding & DwarfReader::kFormatMask);
  if (address - description.function_start >= size) return std::nullopt;
  if (common.has_augmentation_data) reader.Skip(reader.ReadUnsigned());
  description.instructions = Rest(reader, body + length);
  return description;
}

std::optional<FrameDescription> SearchIndex(const uint8_t* index, uintptr_t address) {
  struct Header {
    uint8_t version;
    uint8_t section_encoding;
    uint8_t count_encoding;
    uint8_t table_encoding;
  };
  struct Entry {  // Both relative to the index.
    int32_t function;
    int32_t description;
  };
  DwarfReader reader(index);
  const auto header = reader.Read<Header>();
  if (header.version != 1 ||
      header.table_encoding != (DwarfReader::kDataRelative | DwarfReader::kSigned32)) {
    return std::nullopt;
  }
  reader.ReadEncoded(header.section_encoding);
  const size_t count = reader.ReadEncoded(header.count_encoding);
  const auto* table = reinterpret_cast<const Entry*>(reader.position());
  const auto wanted = static_cast<intptr_t>(address - AddressOf(index));
  const Entry* after = std::partition_point(
      table, table + count, [wanted](const Entry& entry) { return entry.function <= wanted; });
  if (after == table) return std::nullopt;
  return ReadDescription(index + after[-1].description, address);
}

std::optional<FrameDescription> SearchSection(absl::Span<const uint8_t> section,
                                              uintptr_t address) {
  while (section.size() >= 2 * sizeof(uint32_t)) {
    const size_t size = sizeof(uint32_t) + DwarfReader(section.data()).Read<uint32_t>();
    if (size == sizeof(uint32_t) || size > section.size()) break;
    if (auto description = ReadDescription(section.data(), address)) return description;
    section.remove_prefix(size);
  }
  return std::nullopt;
}

}  // namespace

std::optional<FrameDescription> FindFrameDescription(const Module& module, uintptr_t address) {
  if (module.unwind_index != nullptr) return SearchIndex(module.unwind_index, address);
  if (module.is_executable) return SearchSection(ExecutableUnwindData(), address);
  return std::nullopt;
}

}  // namespace safealloc
