#include "platform/unwind/module_stamp.h"

#include <link.h>

#include <atomic>
#include <cstring>
#include <string_view>

#include "platform/base/align.h"
#include "platform/memory/memory.h"
#include "platform/memory/metadata_memory.h"
#include "platform/process/object_search.h"

namespace safealloc {
namespace {

constexpr uint32_t kStampCount = 1U << kModuleStampBits;

// Written once, before its stamp is handed out.
struct Identity {
  std::atomic<uintptr_t> start;
  const void* unwind_index;
  const uint8_t* build_id;  // In the module's first page, or null.
  uint64_t fingerprint;
};

constinit std::atomic<Identity*> identities = nullptr;
constinit std::atomic<uint32_t> last_stamp = 0;

// The start of the build ID, or without one a hash of the path.
uint64_t Fingerprint(const uint8_t* build_id, const char* path) {
  uint64_t fingerprint = 0;
  if (build_id != nullptr) {
    std::memcpy(&fingerprint, build_id, sizeof(fingerprint));
  } else {
    for (const char character : std::string_view(path)) fingerprint = fingerprint * 131 + character;
  }
  return fingerprint;
}

// Any later module at the same address has a first page too, so reading there stays safe.
const uint8_t* BuildIdInFirstPage(const Module& module) {
  const bool usable = module.build_id.size() >= sizeof(uint64_t) &&
                      AddressOf(module.build_id.end()) - module.start <= OsPageSize();
  return usable ? module.build_id.data() : nullptr;
}

bool Matches(const Identity& identity, uintptr_t start, const void* unwind_index,
             const char* path) {
  return identity.start.load(std::memory_order_acquire) == start &&
         identity.unwind_index == unwind_index &&
         identity.fingerprint == Fingerprint(identity.build_id, path);
}

}  // namespace

std::optional<uint32_t> StampOf(const Module& module) {
  if (!module.may_be_unloaded) return 0;
  Identity* table = MapMetadataOnce(identities, kStampCount);
  if (table == nullptr) return std::nullopt;
  uint32_t last = last_stamp.load();
  for (uint32_t stamp = last; stamp > 0; --stamp) {
    if (Matches(table[stamp], module.start, module.unwind_index, module.path)) return stamp;
  }
  do {
    if (last + 1 == kStampCount) return std::nullopt;
  } while (!last_stamp.compare_exchange_weak(last, last + 1));
  Identity& identity = table[last + 1];
  identity.unwind_index = module.unwind_index;
  identity.build_id = BuildIdInFirstPage(module);
  identity.fingerprint = Fingerprint(identity.build_id, module.path);
  identity.start.store(module.start, std::memory_order_release);
  return last + 1;
}

bool IsStampOf(uint32_t stamp, uintptr_t address) {
  const Identity* table = identities.load(std::memory_order_acquire);
  const std::optional<FoundObject> found = FindObject(address);
  return table != nullptr && found.has_value() &&
         Matches(table[stamp], found->start, found->unwind_index, found->map->l_name);
}

}  // namespace safealloc
