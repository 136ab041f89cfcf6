// One mallctl name, and the rules by which a call's buffers reach it.
#pragma once

#include <algorithm>
#include <cerrno>
#include <cstddef>
#include <cstring>
#include <string_view>

#include "absl/types/span.h"

namespace safealloc::jemalloc {

// The arguments of one call. Each method returns zero or an error number.
struct Access {
  void* old_value = nullptr;
  size_t* old_length = nullptr;
  const void* new_value = nullptr;
  size_t new_length = 0;
  // The numbers in a name such as stats.arenas.0.bins.3.curregs.
  size_t index = 0;
  size_t second_index = 0;

  bool reads() const { return old_value != nullptr || old_length != nullptr; }
  bool writes() const { return new_value != nullptr || new_length != 0; }

  // A buffer of the wrong length still gets what fits.
  template <typename Value>
  int Give(Value value) const {
    if (old_value == nullptr || old_length == nullptr) return 0;
    const bool exact = *old_length == sizeof value;
    *old_length = std::min(*old_length, sizeof value);
    std::memcpy(old_value, &value, *old_length);
    return exact ? 0 : EINVAL;
  }

  // Leaves `value` alone when the call passes none.
  template <typename Value>
  int Take(Value& value) const {
    if (new_value == nullptr) return 0;
    if (new_length != sizeof value) return EINVAL;
    std::memcpy(&value, new_value, sizeof value);
    return 0;
  }
};

struct Control {
  const char* name;  // A part that is '#' stands for a number.
  int (*perform)(const Access& access);
};

absl::Span<const Control> Controls();

// Whether the '#' that ends this start of a name may be this number now.
bool IsValidIndex(std::string_view start, size_t index);

// The kinds of control. Their arguments are lambdas that capture nothing.

template <typename Get>
constexpr Control ReadOnly(const char* name, Get /*get*/) {
  return {name,
          [](const Access& access) { return access.writes() ? EPERM : access.Give(Get{}()); }};
}

// `get` takes the call, for the numbers in its name.
template <typename Get>
constexpr Control Indexed(const char* name, Get /*get*/) {
  return {name, [](const Access& access) {
            return access.writes() ? EPERM : access.Give(Get{}(access));
          }};
}

// `set` returns zero or an error number.
template <typename Get, typename Set>
constexpr Control ReadWrite(const char* name, Get /*get*/, Set /*set*/) {
  return {name, [](const Access& access) {
            const auto current = Get{}();
            auto wanted = current;
            // The two buffers may be one.
            if (const int error = access.Take(wanted)) return error;
            if (const int error = access.Give(current)) return error;
            return access.new_value != nullptr ? Set{}(wanted) : 0;
          }};
}

enum class Argument { kRequired, kOptional };

// An optional value that is absent reaches `set` as zero.
template <typename Value, Argument kArgument, typename Set>
constexpr Control WriteOnly(const char* name, Set /*set*/) {
  return {name, [](const Access& access) {
            if (access.reads()) return EPERM;
            if (kArgument == Argument::kRequired && access.new_value == nullptr) return EINVAL;
            Value value{};
            if (const int error = access.Take(value)) return error;
            return Set{}(value);
          }};
}

template <typename Act>
constexpr Control Action(const char* name, Act /*act*/) {
  return {name, [](const Access& access) {
            if (access.reads() || access.writes()) return EPERM;
            Act{}();
            return 0;
          }};
}

}  // namespace safealloc::jemalloc
