#include "debug/stacks/symbol_command.h"

#include <algorithm>
#include <array>
#include <string_view>

#include "debug/base/text_writer.h"
#include "debug/options/options.h"
#include "debug/output/output_file.h"
#include "platform/base/align.h"
#include "platform/process/environment.h"
#include "platform/process/hidden_process.h"
#include "platform/process/modules.h"

namespace safealloc {
namespace {

bool Try(absl::Span<char> path, std::string_view start, std::string_view end) {
  TextWriter candidate(path);
  candidate << start << end;
  return candidate.error() == 0 && MayRunCommand(candidate.c_str());
}

bool TryNamed(absl::Span<char> path) {
  TextWriter candidate(path);
  WriteInputPath(candidate, options().symbolizer.view());
  return candidate.error() == 0 && MayRunCommand(candidate.c_str());
}

bool SearchPath(absl::Span<char> path) {
  const char* variable = GetEnvironment("PATH");
  std::string_view rest = variable != nullptr ? variable : "";
  while (!rest.empty()) {
    const std::string_view directory(rest.data(), std::min(rest.find(':'), rest.size()));
    if (directory.starts_with('/') && Try(path, directory, "/safealloc")) return true;
    rest.remove_prefix(std::min(directory.size() + 1, rest.size()));
  }
  return false;
}

bool SearchNear(std::string_view file, bool is_executable, absl::Span<char> path) {
  if (!file.starts_with('/')) return false;
  const std::string_view directory(file.data(), file.rfind('/'));
  if (Try(path, directory, "/../bin/safealloc")) return true;
  // The second is for a directory such as lib/x86_64-linux-gnu.
  return Try(path, directory, is_executable ? "/safealloc" : "/../../bin/safealloc");
}

}  // namespace

void CheckNamedSymbolCommand() {
  std::array<char, kMaxPathLength> path;
  if (TryNamed(absl::MakeSpan(path))) return;
  TextWriter({}, kStandardError) << "safealloc: cannot run the symbolizer "
                                 << Printable{options().symbolizer.view()} << '\n';
}

bool FindSymbolCommand(absl::Span<char> path) {
  if (!options().symbolizer.empty()) return TryNamed(path);
  const uintptr_t own_address = AddressOf(&options());
  const std::optional<Module> self = FindModule(own_address);
  if (!self) return false;
  if (SearchNear(self->path, self->is_executable, path)) return true;
  if (self->is_executable) return SearchPath(path);
  // The library was loaded by a relative path or through a link.
  const size_t half = path.size() / 2;
  return SearchNear(MappedFilePath(self->start, {path.data() + half, half}), false,
                    {path.data(), half});
}

}  // namespace safealloc
