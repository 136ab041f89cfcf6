#include "runtime/calls/redirect.h"

#include <array>
#include <cstdlib>

#include "debug/options/options.h"
#include "debug/output/log.h"
#include "platform/base/glibc_malloc.h"
#include "platform/process/libc_heap.h"
#include "platform/process/symbol_redirection.h"
#include "runtime/base/process_heap.h"
#include "runtime/calls/hooks.h"
#include "runtime/calls/programs_malloc.h"

// Before 2.34, glibc declares the hooks too, as deprecated.
#pragma GCC diagnostic ignored "-Wdeprecated-declarations"

namespace safealloc {
namespace {

struct LibcFunctions {
  void* (*malloc)(size_t);
  void* (*realloc)(void*, size_t);
  void* (*memalign)(size_t, size_t);
  void (*free)(void*);
  size_t (*usable_size)(const void*);
};

constinit LibcFunctions libc_functions{};

// Sends all of our entry points to libc's heap.
void StandAside(const Exports& libc) {
  libc_functions = {libc.Find<void*(size_t)>("malloc"), libc.Find<void*(void*, size_t)>("realloc"),
                    libc.Find<void*(size_t, size_t)>("memalign"), libc.Find<void(void*)>("free"),
                    libc.Find<size_t(const void*)>("malloc_usable_size")};
  __malloc_hook = [](size_t size, const void*) { return libc_functions.malloc(size); };
  __realloc_hook = [](void* block, size_t size, const void*) {
    return libc_functions.realloc(block, size);
  };
  __memalign_hook = [](size_t alignment, size_t size, const void*) {
    return libc_functions.memalign(alignment, size);
  };
  __free_hook = [](void* block, const void*) { libc_functions.free(block); };
  heap.fast_paths.Set(SlowPathReason::kHooks, true);
  if (options().verbose) {
    Log()
        << "safealloc: the program's own malloc already uses glibc's heap, so nothing is checked\n";
  }
}

// Redirecting makes a dozen pages of libc private, which a process that cannot look a symbol up is
// spared.
bool AnyModuleLooksSymbolsUp() {
  const auto is_loader_function = [](const Exports::Reference& reference) {
    const std::string_view name = reference.name;
    return name == "dlopen" || name == "dlmopen" || name == "dlsym" || name == "dlvsym";
  };
  bool found = false;
  ForEachImageUnlocked([&](const LoadedImage& image) {
    if (found || image.IsLibc() || (image.IsThisLibrary() && !image.IsExecutable())) return;
    found = Exports(image).AnyImport(is_loader_function);
  });
  return found;
}

template <typename Function>
Redirection To(std::string_view name, Function* function) {
  return {name, reinterpret_cast<const void*>(function)};
}

// To our own functions and never the program's, which may be wrappers that call libc's. libc's
// reallocarray needs no entry: it calls whichever realloc the program uses.
bool Redirect(const Exports& libc) {
#pragma GCC diagnostic push
#pragma GCC diagnostic ignored "-Wdeprecated-declarations"
  const std::array redirections = {To("aligned_alloc", aligned_alloc),
                                   To("calloc", calloc),
                                   To("cfree", free),
                                   To("free", free),
                                   To("mallinfo", mallinfo),
                                   To("mallinfo2", mallinfo2),
                                   To("malloc", malloc),
                                   To("malloc_info", malloc_info),
                                   To("malloc_stats", malloc_stats),
                                   To("malloc_trim", malloc_trim),
                                   To("malloc_usable_size", malloc_usable_size),
                                   To("memalign", memalign),
                                   To("posix_memalign", posix_memalign),
                                   To("pvalloc", pvalloc),
                                   To("realloc", realloc),
                                   To("valloc", valloc),
                                   To("__libc_calloc", calloc),
                                   To("__libc_free", free),
                                   To("__libc_malloc", malloc),
                                   To("__libc_memalign", memalign),
                                   To("__libc_pvalloc", pvalloc),
                                   To("__libc_realloc", realloc),
                                   To("__libc_valloc", valloc)};
#pragma GCC diagnostic pop
  return RedirectSymbols(libc, redirections);
}

}  // namespace

std::optional<Exports> LibcThatWeReplace() {
  std::optional<Exports> libc;
  std::optional<bool> is_first;
  ForEachImageUnlocked([&](const LoadedImage& image) {
    if (!is_first.has_value() && Exports(image).SymbolNamed("__libc_malloc") != nullptr) {
      is_first = image.IsThisLibrary();
    }
    if (image.IsLibc() && !image.IsThisLibrary()) libc.emplace(image);
  });
  return is_first.value_or(false) ? libc : std::nullopt;
}

void ShareHeapWithLibc() {
  const std::optional<Exports> libc = LibcThatWeReplace();
  if (!libc.has_value()) return;
  RememberLibcHeap(*libc);
  // A wrapper that found libc's functions before we started will hand them every block.
  if (HasOwnMalloc() && LibcHeapIsInUse()) return StandAside(*libc);

  const bool is_given = options().given.redirect_libc;
  if (!(is_given ? options().redirect_libc : AnyModuleLooksSymbolsUp())) return;
  if (!Redirect(*libc) && (is_given || options().verbose)) {
    Log() << "safealloc: redirect_libc: cannot change libc's symbol table\n";
  }
}

std::optional<size_t> UsableSizeOnLibcHeap(const void* block) {
  if (libc_functions.usable_size == nullptr) return std::nullopt;
  return libc_functions.usable_size(block);
}

}  // namespace safealloc
