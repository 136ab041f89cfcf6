#include "platform/threads/thread_library.h"

#include <dlfcn.h>

#include <atomic>
#include <optional>

#include "platform/base/libc.h"
#include "platform/process/exports.h"

// The archive makes these references strong again, so that a static program has the functions.
#pragma weak pthread_create
#pragma weak pthread_detach
#pragma weak pthread_getcpuclockid
#pragma weak pthread_key_create
#pragma weak pthread_setname_np
#pragma weak pthread_setspecific

namespace safealloc {
namespace {

constinit const ThreadLibrary kLinked = {pthread_create,        pthread_detach,
                                         pthread_getcpuclockid, pthread_key_create,
                                         pthread_setname_np,    pthread_setspecific};

// Threads that find it at once store the same values. libpthread is never unloaded.
constinit ThreadLibrary late{};
constinit std::atomic<bool> has_late = false;

template <typename Function>
void Find(const Exports& library, const char* name, Function*& member) {
  __atomic_store_n(&member, library.Find<Function>(name), __ATOMIC_RELAXED);
}

}  // namespace

const ThreadLibrary* KnownThreadLibrary() {
  // A wrapper of pthread_create alone does not make the others.
  if (kLinked.create != nullptr && kLinked.get_cpu_clock != nullptr) return &kLinked;
  return has_late ? &late : nullptr;
}

const ThreadLibrary* FindThreadLibrary() {
  if (const ThreadLibrary* known = KnownThreadLibrary()) return known;
  // A name that no wrapper of the public functions defines.
  const std::optional<Exports> library = Exports::Defining("__pthread_get_minstack", nullptr);
  if (!library.has_value()) return nullptr;
  Find(*library, "pthread_create", late.create);
  Find(*library, "pthread_detach", late.detach);
  Find(*library, "pthread_getcpuclockid", late.get_cpu_clock);
  Find(*library, "pthread_key_create", late.create_key);
  Find(*library, "pthread_setname_np", late.set_name);
  Find(*library, "pthread_setspecific", late.set_specific);
  has_late = true;
  return &late;
}

// The program may have no libdl either, but libc has a dlopen of its own.
const ThreadLibrary* LoadThreadLibrary() {
  if (const ThreadLibrary* known = KnownThreadLibrary()) return known;
  const std::optional<LoadedImage> libc = ImageAt(AddressInLibc());
  auto* open = libc ? Exports(*libc).Find<void*(const char*, int)>("__libc_dlopen_mode") : nullptr;
  if (open != nullptr) open("libpthread.so.0", RTLD_NOW);
  return FindThreadLibrary();
}

}  // namespace safealloc
