#include "cli/inspect/elf_bytes.h"

#include <algorithm>

namespace safealloc {

ElfBytes::ElfBytes(Bytes bytes) : bytes_(bytes) {
  elf_version(EV_CURRENT);
  elf_.reset(elf_memory(PointerTo<char>(AddressOf(bytes.data())), bytes.size()));
  GElf_Ehdr header;
  if (gelf_getehdr(elf_.get(), &header) == nullptr) return;
  size_t count = 0;
  if (elf_getphdrnum(elf_.get(), &count) != 0 || count < header.e_phnum) return;
  GElf_Phdr segment;
  for (int index = 0; gelf_getphdr(elf_.get(), index, &segment) != nullptr; ++index) {
    segments_.push_back(segment);
  }
}

Bytes ElfBytes::ContentOf(const GElf_Phdr& segment) const {
  return bytes_.subspan(std::min<uint64_t>(segment.p_offset, bytes_.size()), segment.p_filesz);
}

void ElfBytes::ForEachNote(absl::FunctionRef<void(const ElfNote&)> visit) const {
  // Real files have a few. Thousands over the same bytes would take quadratic time.
  int segments_left = 4;
  for (const GElf_Phdr& segment : segments_) {
    if (segment.p_type != PT_NOTE || segments_left == 0) continue;
    --segments_left;
    Elf_Data* data = elf_getdata_rawchunk(elf_.get(), static_cast<int64_t>(segment.p_offset),
                                          ContentOf(segment).size(),
                                          segment.p_align == 8 ? ELF_T_NHDR8 : ELF_T_NHDR);
    if (data == nullptr) continue;
    const auto* notes = static_cast<const uint8_t*>(data->d_buf);
    GElf_Nhdr note;
    size_t owner_at = 0;
    size_t content_at = 0;
    for (size_t at = 0; (at = gelf_getnote(data, at, &note, &owner_at, &content_at)) != 0;) {
      const std::string_view owner(reinterpret_cast<const char*>(notes + owner_at), note.n_namesz);
      visit({owner.substr(0, owner.find('\0')), note.n_type, {notes + content_at, note.n_descsz}});
    }
  }
}

}  // namespace safealloc
