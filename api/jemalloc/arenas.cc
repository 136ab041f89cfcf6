#include "api/jemalloc/arenas.h"

#include <array>
#include <atomic>
#include <cstdint>
#include <optional>

#include "api/jemalloc/extent_hooks.h"
#include "api/jemalloc/malloc_conf.h"
#include "platform/threads/thread.h"
#include "runtime/base/heap_access.h"

namespace safealloc::jemalloc {
namespace {

// Hands out the lowest unused number, of as many as the twelve bits of a flag can name.
class NumberPool {
 public:
  static constexpr unsigned kLimit = 4094;

  std::optional<unsigned> Take(unsigned lowest) {
    for (unsigned number = lowest; number < kLimit; ++number) {
      if (Holds(number) || (words_[number / 64].fetch_or(Bit(number)) & Bit(number)) != 0) continue;
      unsigned highest = highest_;
      while (highest < number && !highest_.compare_exchange_weak(highest, number)) {
      }
      return number;
    }
    return std::nullopt;
  }
  // False when it was not taken.
  bool Return(size_t number) {
    return number < kLimit && (words_[number / 64].fetch_and(~Bit(number)) & Bit(number)) != 0;
  }
  bool Holds(size_t number) const {
    return number < kLimit && (words_[number / 64] & Bit(number)) != 0;
  }
  unsigned highest() const { return highest_; }

 private:
  static uint64_t Bit(size_t number) { return uint64_t{1} << (number % 64); }

  std::array<std::atomic<uint64_t>, kLimit / 64 + 1> words_{};
  std::atomic<unsigned> highest_ = 0;
};

constinit NumberPool arenas;
constinit NumberPool caches;
constinit std::array<std::atomic<extent_hooks_t*>, NumberPool::kLimit> installed_hooks{};
SAFEALLOC_THREAD_LOCAL unsigned thread_arena = 0;

constinit std::atomic<ssize_t> chosen_dirty_decay = 0;
constinit std::atomic<ssize_t> chosen_muzzy_decay = 0;

bool HasRoomForNumber(const Access& access) {
  return access.old_value != nullptr && access.old_length != nullptr &&
         *access.old_length == sizeof(unsigned);
}

// The delay can be set in other ways too.
Decay CurrentDecay() {
  const Decay chosen = {chosen_dirty_decay, chosen_muzzy_decay};
  return chosen.release_delay() == ReleaseDelay() ? chosen : DecayFor(ReleaseDelay());
}

}  // namespace

unsigned ArenaCount() { return arenas.highest() + 1; }

int CreateArena(const Access& access) {
  extent_hooks_t* hooks = nullptr;
  if (const int error = access.Take(hooks)) return error;
  if (!HasRoomForNumber(access)) return EINVAL;
  const std::optional<unsigned> arena = arenas.Take(1);
  if (!arena.has_value()) return EAGAIN;
  if (const int error = hooks != nullptr ? AdmitExtentHooks(hooks, *arena) : 0) {
    arenas.Return(*arena);
    return error;
  }
  installed_hooks[*arena] = hooks;
  return access.Give(*arena);
}

int DestroyArena(const Access& access) {
  if (access.reads() || access.writes()) return EPERM;
  return arenas.Return(access.index) ? 0 : EFAULT;
}

bool ArenaExists(size_t arena) { return arena == 0 || arenas.Holds(arena); }

int ExchangeExtentHooks(const Access& access) {
  if (!ArenaExists(access.index)) return EFAULT;
  extent_hooks_t* current = installed_hooks[access.index];
  extent_hooks_t* wanted = nullptr;
  if (const int error = access.Take(wanted)) return error;
  if (const int error = access.Give(current != nullptr ? current : DefaultExtentHooks()))
    return error;
  if (access.new_value == nullptr) return 0;
  const int error = AdmitExtentHooks(wanted, static_cast<unsigned>(access.index));
  if (error == 0) installed_hooks[access.index] = wanted;
  return error;
}

unsigned ThreadArena() { return thread_arena; }

int SetThreadArena(unsigned arena) {
  if (arena >= ArenaCount()) return EFAULT;
  thread_arena = arena;
  return 0;
}

int CreateCache(const Access& access) {
  if (access.writes()) return EPERM;
  if (!HasRoomForNumber(access)) return EINVAL;
  const std::optional<unsigned> cache = caches.Take(0);
  return cache.has_value() ? access.Give(*cache) : EAGAIN;
}

int FlushCache(unsigned cache) {
  if (!caches.Holds(cache)) return EFAULT;
  FlushThreadCache();
  return 0;
}

int DestroyCache(unsigned cache) { return caches.Return(cache) ? 0 : EFAULT; }

ssize_t DirtyDecay() { return CurrentDecay().dirty; }

ssize_t MuzzyDecay() { return CurrentDecay().muzzy; }

int SetDecay(ssize_t dirty, ssize_t muzzy) {
  if (dirty < -1 || muzzy < -1) return EFAULT;
  chosen_dirty_decay = dirty;
  chosen_muzzy_decay = muzzy;
  SetReleaseDelay(Decay{dirty, muzzy}.release_delay());
  return 0;
}

}  // namespace safealloc::jemalloc
