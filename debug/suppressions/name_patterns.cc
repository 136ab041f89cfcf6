#include "debug/suppressions/name_patterns.h"

#include <algorithm>
#include <array>

#include "debug/suppressions/text_lines.h"

namespace safealloc {
namespace {

using namespace std::string_view_literals;

constexpr size_t kNowhere = std::string_view::npos;

// A constructor or a destructor has several symbols for one body, such as ...C1Ev and ...C2Ev, and
// tools differ in which of them they show.
bool IsVariantDigit(std::string_view symbol, size_t at) {
  return symbol.starts_with("_Z") && at > 2 && at + 1 < symbol.size() &&
         "CD"sv.find(symbol[at - 1]) != kNowhere && "1245"sv.find(symbol[at]) != kNowhere &&
         "BEI"sv.find(symbol[at + 1]) != kNowhere;
}

bool CharacterMatches(char wanted, std::string_view name, size_t at) {
  return wanted == '?' || wanted == name[at] ||
         ((wanted == '1' || wanted == '2') && IsVariantDigit(name, at));
}

// What a program calls a function of glibc: __GI___strdup is strdup, __memcpy_avx2 is memcpy.
std::string_view PublicName(std::string_view name) {
  Consume(name, "__GI_");
  Consume(name, "__libc_");
  name.remove_prefix(std::min(name.find_first_not_of('_'), name.size()));
  Consume(name, "IO_");
  for (const std::string_view cpu : {"_avx"sv, "_evex"sv, "_sse"sv, "_ssse"sv, "_erms"sv}) {
    name = Before(name, name.find(cpu));
  }
  // glibc starts threads with clone3 where it can, which it cannot under Valgrind.
  return name == "clone3" ? "clone" : name;
}

// "push" from "Stack<int>::push(int const&)", which is all that Valgrind has of an inlined call.
std::string_view UnqualifiedName(std::string_view function) {
  Consume(function, "(anonymous namespace)");
  size_t start = 0;
  int depth = 0;
  for (size_t at = 0; at < function.size(); ++at) {
    const char character = function[at];
    depth += character == '<' ? 1 : character == '>' ? -1 : 0;
    if (depth != 0) continue;
    if (character == '(') return {function.data() + start, at - start};
    if (character == ':' || character == ' ') start = at + 1;
  }
  return function;
}

}  // namespace

bool SanitizerPatternMatches(std::string_view pattern, std::string_view name) {
  if (name.empty()) return false;
  bool at_start = Consume(pattern, "^");
  const bool at_end = ConsumeEnd(pattern, "$");
  for (;; at_start = false) {
    const std::string_view piece = Before(pattern, pattern.find('*'));
    const bool is_last = piece.size() == pattern.size();
    if (is_last && at_end) return at_start ? name == piece : name.ends_with(piece);
    const size_t found = name.find(piece);
    if (found == kNowhere || (at_start && found != 0)) return false;
    if (is_last) return true;
    name.remove_prefix(found + piece.size());
    pattern.remove_prefix(piece.size() + 1);
  }
}

bool GlobMatches(std::string_view pattern, std::string_view name) {
  size_t next = 0;
  size_t after_star = kNowhere;
  size_t star_end = 0;  // Of the text that the last star stands for.
  for (size_t at = 0; at < name.size();) {
    if (next < pattern.size() && pattern[next] == '*') {
      after_star = ++next;
      star_end = at;
    } else if (next < pattern.size() && CharacterMatches(pattern[next], name, at)) {
      ++next;
      ++at;
    } else if (after_star != kNowhere) {
      next = after_star;
      at = ++star_end;
    } else {
      return false;
    }
  }
  return pattern.find_first_not_of('*', next) == kNowhere;
}

std::string_view WithoutSymbolSuffix(std::string_view symbol) {
  const auto starts_suffix = [](char character) { return character == '.' || character == '@'; };
  return {symbol.begin(), std::ranges::find_if(symbol, starts_suffix)};
}

bool FunctionMatches(std::string_view pattern, const SourceFrame& frame) {
  if (frame.function.empty()) return GlobMatches(pattern, "???");
  if (pattern == "(below main)") return frame.function.starts_with("__libc_start_");
  if (frame.inlined &&
      (pattern == "UnknownInlinedFun" || GlobMatches(pattern, UnqualifiedName(frame.function)))) {
    return true;
  }
  if (GlobMatches(pattern, frame.function)) return true;
  pattern = WithoutSymbolSuffix(pattern);
  const bool is_in_libc = frame.module.find("/libc.so") != kNowhere;
  return std::ranges::any_of(
      std::array{frame.symbol, WithoutSymbolSuffix(frame.function)}, [&](std::string_view name) {
        return !name.empty() && (GlobMatches(pattern, name) ||
                                 (is_in_libc && PublicName(pattern) == PublicName(name)));
      });
}

bool ModuleMatches(std::string_view pattern, const SourceFrame& frame) {
  std::string_view path = frame.module;
  if (GlobMatches(pattern, path)) return true;
  // Valgrind follows links, which lead from /lib to /usr/lib and from libz.so.1 to libz.so.1.2.13.
  if (path.starts_with("/lib") && pattern.starts_with("/usr/lib")) Consume(pattern, "/usr");
  if (path.starts_with("/usr/lib") && pattern.starts_with("/lib")) Consume(path, "/usr");
  while (!GlobMatches(pattern, path)) {
    const size_t version = pattern.find(".so.");
    const size_t last_part = pattern.rfind('.');
    if (version == kNowhere || last_part <= version + ".so"sv.size()) return false;
    pattern = Before(pattern, last_part);
  }
  return true;
}

bool SourceMatches(std::string_view pattern, const SourceFrame& frame) {
  if (const size_t colon = pattern.rfind(':'); colon != kNowhere) {
    uint64_t line = 0;
    for (const char digit : After(pattern, colon)) line = line * 10 + (digit - '0');
    if (line != frame.line) return false;
    pattern = Before(pattern, colon);
  }
  return !frame.file.empty() && (GlobMatches(pattern, frame.file) ||
                                 GlobMatches(pattern, After(frame.file, frame.file.rfind('/'))));
}

}  // namespace safealloc
