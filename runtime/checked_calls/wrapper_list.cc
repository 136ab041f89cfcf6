#include "runtime/checked_calls/wrapper_list.h"

#include "platform/process/reference_rebinding.h"

namespace safealloc {

bool WrapperList::Add(const char* name, const void* wrapper, void*& function) {
  function = libc_.Find<void>(name);
  if (function != nullptr) redirections_.Add({name, wrapper});
  return function != nullptr;
}

void WrapperList::AddOutdated(const char* name, const void* wrapper) {
  redirections_.Add({name, wrapper, SymbolVersion::kOutdated});
}

bool WrapperList::Install() {
  return redirections_.complete() &&
         RedirectEverywhere(libc_, {redirections_.data(), redirections_.size()});
}

}  // namespace safealloc
