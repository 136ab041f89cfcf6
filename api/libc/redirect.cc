#include "api/libc/redirect.h"

#include <array>
#include <optional>

#include "debug/log.h"
#include "platform/exports.h"

namespace safealloc {

void RedirectLibcSymbols() {
  // Those that take or give a block. The figures of libc's own heap stay, for diagnosis.
  static constexpr std::array kNames = {
      "aligned_alloc",  "calloc",        "cfree",          "free",
      "malloc",         "memalign",      "posix_memalign", "malloc_usable_size",
      "pvalloc",        "realloc",       "reallocarray",   "valloc",
      "__libc_calloc",  "__libc_free",   "__libc_malloc",  "__libc_memalign",
      "__libc_pvalloc", "__libc_valloc", "__libc_realloc"};
  const Exports libc = Exports::OfLibc();
  for (const char* name : kNames) {
    // What the rest of the process uses, which may be a wrapper in front of the library.
    const std::optional<Exports> first = Exports::Defining(name, nullptr);
    if (first.has_value() && !libc.Redirect(name, first->Find<void>(name))) {
      Log() << "safealloc: redirect_libc: cannot change libc's symbol table\n";
      return;
    }
  }
}

}  // namespace safealloc
