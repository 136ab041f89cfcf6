#include "runtime/observers/observers.h"

#include <algorithm>
#include <array>
#include <atomic>

#include "runtime/base/process_heap.h"

namespace safealloc {
namespace {

// More than the library has. An observer keeps its place for good, which spares the list a lock.
constexpr size_t kMaxObservers = 16;

struct Place {
  std::atomic<const Observer*> observer;
  std::atomic<bool> active;
};

constinit std::array<Place, kMaxObservers> places{};

bool AnyActive() {
  return std::any_of(places.begin(), places.end(), [](const Place& p) { return p.active.load(); });
}

void SetActive(const Observer& observer, bool active) {
  for (Place& place : places) {
    const Observer* holder = nullptr;
    if (place.observer.compare_exchange_strong(holder, &observer) || holder == &observer) {
      place.active = active;
      break;
    }
  }
  for (bool set = !AnyActive(); set != AnyActive();) {
    set = AnyActive();
    heap.fast_paths.Set(SlowPathReason::kObservers, set);
  }
}

template <typename Visit>
void ForEachActive(Visit visit) {
  for (const Place& place : places) {
    const Observer* observer = place.observer;
    if (observer == nullptr) break;
    if (place.active) visit(*observer);
  }
}

}  // namespace

void AddObserver(const Observer& observer) { SetActive(observer, true); }

void RemoveObserver(const Observer& observer) { SetActive(observer, false); }

bool TellObserversBefore(const Operation& operation) {
  bool admitted = true;
  ForEachActive([&](const Observer& observer) {
    if (observer.before != nullptr && !observer.before(operation)) admitted = false;
  });
  return admitted;
}

void TellObserversAfter(const Operation& operation) {
  ForEachActive([&](const Observer& observer) {
    if (observer.after != nullptr) observer.after(operation);
  });
}

}  // namespace safealloc
