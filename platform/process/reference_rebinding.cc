#include "platform/process/reference_rebinding.h"

#include <sys/mman.h>

#include <algorithm>

#include "platform/base/align.h"
#include "platform/base/syscall.h"
#include "platform/memory/mapped_vector.h"
#include "platform/memory/memory.h"

namespace safealloc {
namespace {

// The pages that the loader protects once it has relocated a module, opened at the first need.
class RelocatedPages {
 public:
  explicit RelocatedPages(const LoadedImage& image) {
    if (const Elf64_Phdr* segment = image.SegmentOfType(PT_GNU_RELRO)) {
      const uintptr_t start = image.load_bias + segment->p_vaddr;
      start_ = AlignDown(start, OsPageSize());
      size_ = AlignDown(start + segment->p_memsz, OsPageSize()) - start_;
    }
  }
  RelocatedPages(const RelocatedPages&) = delete;
  RelocatedPages& operator=(const RelocatedPages&) = delete;
  ~RelocatedPages() {
    if (is_open_) Syscall(SYS_mprotect, start_, size_, PROT_READ);
  }

  bool OpenFor(uintptr_t address) {
    if (is_open_ || address - start_ >= size_) return true;
    is_open_ = Syscall(SYS_mprotect, start_, size_, PROT_READ | PROT_WRITE) == 0;
    return is_open_;
  }

 private:
  uintptr_t start_ = 0;
  size_t size_ = 0;
  bool is_open_ = false;
};

struct Replaced {
  uintptr_t former;
  const Redirection* redirection;
};

bool IsDefinedOnlyByThisSharedLibrary(std::string_view name) {
  bool here = false;
  bool elsewhere = false;
  ForEachImageUnlocked([&](const LoadedImage& image) {
    if (Exports(image).SymbolNamed(name) == nullptr) return;
    (image.IsThisLibrary() && !image.IsExecutable() ? here : elsewhere) = true;
  });
  return here && !elsewhere;
}

}  // namespace

bool RebindImports(const Exports& module,
                   absl::FunctionRef<std::optional<uintptr_t>(const Exports::Reference&)> target) {
  RelocatedPages pages(module.image());
  bool is_complete = true;
  module.AnyImport([&](const Exports::Reference& reference) {
    const uintptr_t address = AddressOf(reference.word);
    if (!IsAligned(address, sizeof(uintptr_t))) return false;
    const std::optional<uintptr_t> value = target(reference);
    if (!value.has_value() || *value == *reference.word) return false;
    const Elf64_Phdr* segment = module.image().SegmentHolding(address);
    if (segment != nullptr && (segment->p_flags & PF_W) != 0 && pages.OpenFor(address)) {
      *PointerTo<uintptr_t>(address) = *value;
    } else {
      is_complete = false;
    }
    return false;
  });
  return is_complete;
}

bool RedirectEverywhere(const Exports& module, absl::Span<const Redirection> redirections) {
  MappedVector<Replaced> replaced;
  for (const Redirection& redirection : redirections) {
    const void* former = module.Find<void>(redirection.name, redirection.version);
    if (former != nullptr) replaced.Add({AddressOf(former), &redirection});
  }
  std::sort(replaced.begin(), replaced.end(),
            [](const Replaced& a, const Replaced& b) { return a.former < b.former; });

  // Another module's function of that name, or the program's entry for it, may lead to ours.
  const auto to_former = [&](const Exports::Reference& reference) -> std::optional<uintptr_t> {
    for (const auto& [former, redirection] : replaced) {
      if (redirection->name == reference.name && redirection->version == SymbolVersion::kDefault) {
        return former;
      }
    }
    return std::nullopt;
  };
  // Several names may stand for one address.
  const auto to_new = [&](const Exports::Reference& reference) -> std::optional<uintptr_t> {
    const uintptr_t bound = *reference.word;
    for (const Replaced* each = std::ranges::lower_bound(replaced, bound, {}, &Replaced::former);
         each != replaced.end() && each->former == bound; ++each) {
      if (each->redirection->name == reference.name) return AddressOf(each->redirection->function);
    }
    return std::nullopt;
  };
  const auto is_own = [](const LoadedImage& image) {
    return image.IsThisLibrary() && !image.IsExecutable();
  };

  bool is_ready = replaced.complete();
  ForEachImageUnlocked([&](const LoadedImage& image) {
    if (is_own(image)) is_ready = is_ready && RebindImports(Exports(image), to_former);
  });
  if (!is_ready || !RedirectSymbols(module, redirections)) return false;
  ForEachImageUnlocked([&](const LoadedImage& image) {
    if (!is_own(image)) RebindImports(Exports(image), to_new);
  });
  return true;
}

void UnbindWeakReferences(std::string_view prefix) {
  ForEachImageUnlocked([&](const LoadedImage& image) {
    const Exports module(image);
    if (image.IsThisLibrary() || !module.ImportsWeakly(prefix)) return;
    RebindImports(module, [&](const Exports::Reference& reference) {
      const bool unbinds = reference.name.starts_with(prefix) &&
                           module.ImportsWeakly(reference.name) &&
                           IsDefinedOnlyByThisSharedLibrary(reference.name);
      return unbinds ? std::optional<uintptr_t>(0) : std::nullopt;
    });
  });
}

}  // namespace safealloc
