// Finds a control by name or by MIB.
//
// A MIB has a number for each part of the name. For an index it is the index, so that a caller can
// overwrite it. For a word it is the position of the first control whose name starts the same up to
// there, so the last number of a whole name is the position of its own control.

#include <algorithm>
#include <array>
#include <charconv>
#include <optional>
#include <string_view>
#include <utility>

#include "api/export.h"
#include "api/jemalloc/control.h"
#include "debug/base/text_writer.h"
#include "runtime/base/started.h"
#include "safealloc/compat/jemalloc/jemalloc.h"

namespace safealloc::jemalloc {
namespace {

constexpr size_t kMaxParts = 6;
constexpr std::string_view kIndexPart = "#";

// Removes the name's first part and returns it.
std::string_view TakePart(std::string_view& name) {
  const std::string_view part(name.data(), std::min(name.find('.'), name.size()));
  name.remove_prefix(std::min(part.size() + 1, name.size()));
  return part;
}

// Whether `name` has all the parts of `start`, which is not empty.
bool StartsWithParts(const char* name, std::string_view start) {
  return name[0] == start[0] && strncmp(name, start.data(), start.size()) == 0 &&
         (name[start.size()] == '.' || name[start.size()] == '\0');
}

std::optional<size_t> ParseIndex(std::string_view part) {
  size_t index = 0;
  const auto [end, error] = std::from_chars(part.begin(), part.end(), index);
  return error == std::errc() && end == part.end() ? std::optional(index) : std::nullopt;
}

// Translates as many parts as `mib` has room for, and returns how many. Zero for an unknown name.
size_t NameToMib(std::string_view name, absl::Span<size_t> mib) {
  if (name.ends_with('.')) return 0;
  std::array<char, 64> buffer;
  TextWriter pattern(absl::MakeSpan(buffer));
  const Control* control = Controls().begin();
  size_t depth = 0;
  for (; !name.empty() && depth < mib.size(); ++depth) {
    const std::string_view part = TakePart(name);
    if (part.empty() || part == kIndexPart) return 0;
    const std::optional<size_t> index = ParseIndex(part);
    pattern << (depth == 0 ? "" : ".") << (index.has_value() ? kIndexPart : part);
    if (pattern.error() != 0) return 0;
    control = std::find_if(control, Controls().end(), [&](const Control& each) {
      return StartsWithParts(each.name, pattern.text());
    });
    if (control == Controls().end()) return 0;
    if (index.has_value() && !IsValidIndex(pattern.text(), *index)) return 0;
    mib[depth] = index.value_or(control - Controls().begin());
  }
  return depth;
}

int Perform(absl::Span<const size_t> mib, Access access) {
  if (mib.empty() || mib.back() >= Controls().size()) return ENOENT;
  const Control& control = Controls()[mib.back()];
  std::string_view rest = control.name;
  size_t* next_index = &access.index;
  for (const size_t number : mib) {
    const std::string_view part = TakePart(rest);
    if (part == kIndexPart) {
      if (!IsValidIndex({control.name, part.end()}, number)) return ENOENT;
      *std::exchange(next_index, &access.second_index) = number;
    } else if (part.empty() || number >= Controls().size() ||
               !StartsWithParts(Controls()[number].name, {control.name, part.end()})) {
      return ENOENT;
    }
  }
  return rest.empty() ? control.perform(access) : ENOENT;
}

}  // namespace
}  // namespace safealloc::jemalloc

extern "C" {

SAFEALLOC_FOREIGN_EXPORT int mallctl(const char* name, void* old_value, size_t* old_length,
                                     void* new_value, size_t new_length) {
  safealloc::EnsureStarted();
  if (name == nullptr) return ENOENT;
  std::array<size_t, safealloc::jemalloc::kMaxParts> mib{};
  const size_t depth = safealloc::jemalloc::NameToMib(name, absl::MakeSpan(mib));
  return safealloc::jemalloc::Perform({mib.data(), depth},
                                      {old_value, old_length, new_value, new_length});
}

SAFEALLOC_FOREIGN_EXPORT int mallctlnametomib(const char* name, size_t* mib, size_t* mib_length) {
  safealloc::EnsureStarted();
  if (name == nullptr) return ENOENT;
  if (mib == nullptr || mib_length == nullptr) return EINVAL;
  const size_t depth = safealloc::jemalloc::NameToMib(name, {mib, *mib_length});
  if (depth == 0) return ENOENT;
  *mib_length = depth;
  return 0;
}

SAFEALLOC_FOREIGN_EXPORT int mallctlbymib(const size_t* mib, size_t mib_length, void* old_value,
                                          size_t* old_length, void* new_value, size_t new_length) {
  safealloc::EnsureStarted();
  if (mib == nullptr) return ENOENT;
  return safealloc::jemalloc::Perform({mib, mib_length},
                                      {old_value, old_length, new_value, new_length});
}

}  // extern "C"
