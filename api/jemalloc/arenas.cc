#include "api/jemalloc/arenas.h"

#include <array>
#include <atomic>
#include <cstdint>
#include <optional>

#include "allocator/upkeep.h"
#include "api/jemalloc/malloc_conf.h"
#include "platform/thread.h"

namespace safealloc::jemalloc {
namespace {

// Hands out the lowest unused number, of as many as the twelve bits of a flag can name.
class NumberPool {
 public:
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
  static constexpr unsigned kLimit = 4094;
  static uint64_t Bit(size_t number) { return uint64_t{1} << (number % 64); }

  std::array<std::atomic<uint64_t>, kLimit / 64 + 1> words_{};
  std::atomic<unsigned> highest_ = 0;
};

constinit NumberPool arenas;
constinit NumberPool caches;
SAFEALLOC_THREAD_LOCAL unsigned thread_arena = 0;

constinit std::atomic<ssize_t> chosen_dirty_decay = 0;
constinit std::atomic<ssize_t> chosen_muzzy_decay = 0;

int GiveNewNumber(NumberPool& pool, unsigned lowest, const Access& access) {
  if (access.old_value == nullptr || access.old_length == nullptr ||
      *access.old_length != sizeof(unsigned)) {
    return EINVAL;
  }
  const std::optional<unsigned> number = pool.Take(lowest);
  return number.has_value() ? access.Give(*number) : EAGAIN;
}

// The delay can be set in other ways too.
Decay CurrentDecay() {
  const Decay chosen = {chosen_dirty_decay, chosen_muzzy_decay};
  return chosen.release_delay() == ReleaseDelay() ? chosen : DecayFor(ReleaseDelay());
}

}  // namespace

unsigned ArenaCount() { return arenas.highest() + 1; }

int CreateArena(const Access& access) {
  const void* extent_hooks = nullptr;
  if (const int error = access.Take(extent_hooks)) return error;
  return extent_hooks == nullptr ? GiveNewNumber(arenas, 1, access) : ENOENT;
}

int DestroyArena(const Access& access) {
  if (access.reads() || access.writes()) return EPERM;
  return arenas.Return(access.index) ? 0 : EFAULT;
}

unsigned ThreadArena() { return thread_arena; }

int SetThreadArena(unsigned arena) {
  if (arena >= ArenaCount()) return EFAULT;
  thread_arena = arena;
  return 0;
}

int CreateCache(const Access& access) {
  return access.writes() ? EPERM : GiveNewNumber(caches, 0, access);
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
