#include "debug/stacks/summary.h"

#include <algorithm>
#include <array>
#include <optional>

#include "debug/base/system_files.h"
#include "platform/base/align.h"
#include "platform/base/file.h"

namespace safealloc {
namespace {

enum class Owner : uint8_t { kProgram, kSystem, kRuntime };

bool IsRuntime(std::string_view module) {
  module.remove_prefix(module.rfind('/') + 1);
  const auto is = [=](std::string_view start) { return module.starts_with(start); };
  return is("libc.so") || is("libc-2.") || is("libpthread") || is("ld-") || is("libstdc++.") ||
         is("libc++") || is("libgcc_s.") || is("libsafealloc.");
}

bool IsSystemHeader(std::string_view file) {
  return file.starts_with("/usr/include/") || file.starts_with("/usr/lib/") ||
         file.starts_with("/rustc/") || file.find("/include/c++/") != std::string_view::npos ||
         file.find("/sysroot/usr/include/") != std::string_view::npos;
}

Owner OwnerOf(const SourceFrame& frame) {
  if (frame.module.empty() || IsRuntime(frame.module) || frame.function == "_start") {
    return Owner::kRuntime;
  }
  const bool is_system = frame.line != 0 ? IsSystemHeader(frame.file) : IsSystemPath(frame.module);
  return is_system ? Owner::kSystem : Owner::kProgram;
}

// Empty when the file cannot be read, or has no such line. A long line is cut short.
std::string_view ReadSourceLine(const char* path, uint32_t wanted, absl::Span<char> line) {
  constexpr size_t kLargestFile = 64 * kMiB;
  const File file = File::Open(path, File::Mode::kRead);
  std::array<char, 1024> chunk;
  uint32_t number = 1;
  size_t length = 0;
  for (size_t total = 0; file.is_open() && number <= wanted && total < kLargestFile;) {
    const intptr_t size = file.Read(absl::MakeSpan(chunk));
    if (size <= 0) break;
    total += size;
    for (const char character : absl::MakeSpan(chunk.data(), size)) {
      const bool is_blank = character == ' ' || character == '\t' || character == '\r';
      if (character == '\n') {
        ++number;
      } else if (number == wanted && length < line.size() && (length != 0 || !is_blank)) {
        line[length++] = is_blank ? ' ' : character;
      }
    }
  }
  while (length != 0 && line[length - 1] == ' ') --length;
  return {line.data(), length};
}

[[gnu::noinline]] void WriteSourceLine(TextWriter& out, const SourceFrame& frame) {
  std::array<char, 1024> path_buffer;
  TextWriter path(absl::MakeSpan(path_buffer));
  path << frame.file;
  // Code that was compiled from a pipe names what is now the program's own input.
  const bool is_device = frame.file.starts_with("/dev/") || frame.file.starts_with("/proc/");
  if (frame.line == 0 || path.error() != 0 || is_device) return;
  std::array<char, 200> buffer;
  const std::string_view line = ReadSourceLine(path.c_str(), frame.line, absl::MakeSpan(buffer));
  if (!line.empty()) out << "       " << frame.line << " | " << Printable{line} << '\n';
}

}  // namespace

size_t OwnFrameOf(Stack stack, Symbolize symbolize) {
  size_t number = 0;
  size_t best = 0;
  Owner best_owner = Owner::kRuntime;
  symbolize(stack, [&](const SourceFrame& frame) {
    if (const Owner owner = OwnerOf(frame); owner < best_owner) {
      best = number;
      best_owner = owner;
    }
    ++number;
  });
  return best;
}

void WriteStackWithSource(TextWriter& out, Stack stack, Symbolize symbolize) {
  const size_t own = OwnFrameOf(stack, symbolize);
  size_t number = 0;
  WriteTextStack(out, stack, [&](Stack frames, FrameVisitor write) {
    symbolize(frames, [&](const SourceFrame& frame) {
      write(frame);
      if (number++ == own) WriteSourceLine(out, frame);
    });
  });
}

void WriteSummary(TextWriter& out, std::string_view kind, Stack stack, Symbolize symbolize) {
  out << "SUMMARY: safealloc: " << kind;
  const size_t own = OwnFrameOf(stack, symbolize);
  size_t number = 0;
  symbolize(stack, [&](const SourceFrame& frame) {
    if (number++ == own) WriteSummaryPlace(out, frame);
  });
  out << '\n';
}

void WriteSummaryPlace(TextWriter& out, const SourceFrame& frame) {
  if (frame.line != 0) {
    out << ' ' << Printable{frame.file} << ':' << frame.line;
  } else if (!frame.module.empty()) {
    out << " (" << Printable{frame.module} << '+' << Address{frame.offset} << ')';
  }
  if (!frame.function.empty()) out << " in " << Printable{frame.function};
}

Stack WithoutStartUp(Stack stack, Symbolize symbolize) {
  constexpr size_t kStartUpFrames = 3;
  const auto is_in = [&](size_t index, std::string_view function) {
    bool found = false;
    symbolize({&stack[index], 1},
              [&](const SourceFrame& frame) { found = frame.function == function; });
    return found;
  };
  // A stack that is cut short has fewer of them.
  for (size_t size = stack.size(); size > 0 && size + kStartUpFrames >= stack.size(); --size) {
    if (is_in(size - 1, "main")) return {stack.data(), size};
  }
  // main has left by a tail call, or has returned.
  const bool is_whole = stack.size() > kStartUpFrames && is_in(stack.size() - 1, "_start");
  bool is_below_main = is_whole;
  if (is_whole) {
    symbolize({&stack[stack.size() - kStartUpFrames], 1},
              [&](const SourceFrame& frame) { is_below_main = IsRuntime(frame.module); });
  }
  return is_below_main ? Stack(stack.data(), stack.size() - kStartUpFrames) : stack;
}

}  // namespace safealloc
