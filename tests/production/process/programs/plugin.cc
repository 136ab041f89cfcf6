// A C++ plugin, which brings the C++ runtime into a C program.
#include <cstdint>
#include <cstdlib>
#include <cstring>
#include <new>
#include <string>

namespace {

constexpr size_t kAbsurd = size_t{64} << 40;
int handler_calls = 0;

void GiveUpAtThirdCall() {
  if (++handler_calls == 3) std::set_new_handler(nullptr);
}

void Throw() {
  ++handler_calls;
  throw std::bad_alloc();
}

template <typename Attempt>
bool Throws(Attempt attempt) {
  try {
    attempt();
  } catch (const std::bad_alloc&) {
    return true;
  }
  return false;
}

}  // namespace

extern "C" {

// Each returns the number of the handler's calls, or -1 for a wrong result.
int NewThrows() {
  handler_calls = 0;
  std::set_new_handler(GiveUpAtThirdCall);
  return Throws([] { operator delete(operator new(kAbsurd)); }) ? handler_calls : -1;
}

int NothrowNewGivesNull() {
  handler_calls = 0;
  std::set_new_handler(GiveUpAtThirdCall);
  return operator new[](kAbsurd, std::nothrow) == nullptr ? handler_calls : -1;
}

int NothrowNewCatches() {
  handler_calls = 0;
  std::set_new_handler(Throw);
  return operator new(kAbsurd, std::nothrow) == nullptr ? handler_calls : -1;
}

// Here the runtime is the caller of new.
int StringThrows() {
  return Throws([] { std::string().reserve(1000); }) ? 0 : -1;
}

void* Make() { return malloc(100); }

int Take(void* block) {
  free(block);
  free(strdup("made by libc"));
  std::string().reserve(1000);
  return 0;
}

}  // extern "C"
