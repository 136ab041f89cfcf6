// Makes wrappers out of checks, and puts them in the place of libc's functions.
//
// A wrapper can run in a signal handler, in the child of fork or vfork, and in a thread that has no
// thread-local storage. It passes the program's arguments on unchanged, and keeps errno.
//
// One check serves a function's aliases and fortified forms, and takes only the leading parameters.
// So a wrapper hands on all six registers that can hold integers and pointers, and the one that
// holds such a result. A function with more parameters, or with others, needs a wrapper of its own.
//
// The list is built by code and not from a table, whose relocations every process would pay for.
#pragma once

#include <algorithm>
#include <array>
#include <cstddef>
#include <cstdint>
#include <string_view>

#include "absl/functional/function_ref.h"
#include "platform/memory/mapped_vector.h"
#include "platform/process/symbol_redirection.h"
#include "runtime/checked_calls/access.h"

namespace safealloc {

template <size_t kSize>
struct LibcName {
  static_assert(kSize <= sizeof(LibcCall::function));
  constexpr LibcName(const char (&literal)[kSize]) {  // NOLINT(google-explicit-constructor)
    std::copy_n(literal, kSize, text);
  }
  char text[kSize]{};
};

// libc's own function, set before any wrapper can run.
template <LibcName kName>
[[gnu::visibility("hidden")]] inline constinit void* libc_function = nullptr;

template <LibcName kName, typename Result, typename... Parameters>
Result CallLibc(Parameters... arguments) {
  return reinterpret_cast<Result (*)(Parameters...)>(libc_function<kName>)(arguments...);
}

// Makes the program's call, for a check that needs its result.
template <typename Result>
using Proceed = absl::FunctionRef<Result()>;

namespace internal {

inline constexpr size_t kArgumentRegisters = 6;

template <size_t>
using Register = uintptr_t;

template <LibcName kName, auto kCheck, typename Result, typename Rest>
struct CheckedBefore;

template <LibcName kName, typename... Checked, void (*kCheck)(CallSite, Checked...),
          typename Result, size_t... kRest>
struct CheckedBefore<kName, kCheck, Result, std::index_sequence<kRest...>> {
  static Result Call(Checked... checked, Register<kRest>... rest) {
    kCheck({kName.text, __builtin_return_address(0)}, checked...);
    return CallLibc<kName, Result>(checked..., rest...);
  }
};

template <LibcName kName, auto kCheck, typename Rest>
struct CheckedAround;

template <LibcName kName, typename Result, typename... Checked,
          Result (*kCheck)(CallSite, Proceed<Result>, Checked...), size_t... kRest>
struct CheckedAround<kName, kCheck, std::index_sequence<kRest...>> {
  static Result Call(Checked... checked, Register<kRest>... rest) {
    return kCheck(
        {kName.text, __builtin_return_address(0)},
        [&] { return CallLibc<kName, Result>(checked..., rest...); }, checked...);
  }
};

template <size_t kOwnParameters, typename Result, typename... Parameters>
auto RestOf(Result (*)(Parameters...))
    -> std::make_index_sequence<kArgumentRegisters + kOwnParameters - sizeof...(Parameters)>;

}  // namespace internal

class WrapperList {
 public:
  explicit WrapperList(const Exports& libc) : libc_(libc) {}

  // For `void Check(CallSite, leading parameters)`, which runs before the function.
  template <auto kCheck, LibcName... kNames>
  void Before() {
    (BeforeReturning<uintptr_t, kCheck, kNames>(), ...);
  }
  template <typename Result, auto kCheck, LibcName kName>
  void BeforeReturning() {
    using Rest = decltype(internal::RestOf<1>(kCheck));
    Add<kName>(internal::CheckedBefore<kName, kCheck, Result, Rest>::Call);
  }
  // Quicker, for a check that takes all of the function's parameters.
  template <auto kCheck, LibcName... kNames>
  void BeforeWithAll() {
    (Add<kNames>(internal::CheckedBefore<kNames, kCheck, uintptr_t, std::index_sequence<>>::Call),
     ...);
  }
  // For `Result Check(CallSite, Proceed<Result>, leading parameters)`.
  template <auto kCheck, LibcName... kNames>
  void Around() {
    using Rest = decltype(internal::RestOf<2>(kCheck));
    (Add<kNames>(internal::CheckedAround<kNames, kCheck, Rest>::Call), ...);
  }

  // Passes over a function that libc lacks, and says whether it has it.
  template <LibcName kName, typename Wrapper>
  bool Add(Wrapper* wrapper) {
    return Add(kName.text, reinterpret_cast<const void*>(wrapper), libc_function<kName>);
  }
  // For the version of a function that only old programs are bound to.
  void AddOutdated(const char* name, const void* wrapper);

  // False when that cannot be done, and then no call is checked.
  bool Install();

 private:
  bool Add(const char* name, const void* wrapper, void*& function);

  const Exports& libc_;
  MappedVector<Redirection> redirections_;
};

void AddMemoryFunctions(WrapperList& list);
void AddStringFunctions(WrapperList& list);
void AddPrintFunctions(WrapperList& list);
void AddStreamFunctions(WrapperList& list);
void AddDescriptorFunctions(WrapperList& list);
void AddPathFunctions(WrapperList& list);

}  // namespace safealloc
