// Errors found with a lock held, kept until they can be reported without one.
#pragma once

#include <array>
#include <cstddef>
#include <optional>

#include "debug/base/error.h"
#include "debug/report/report.h"

namespace safealloc {

class PendingErrors {
 public:
  explicit PendingErrors(Call call) : call_(call) {}
  PendingErrors(const PendingErrors&) = delete;
  PendingErrors& operator=(const PendingErrors&) = delete;
  // Declare a PendingErrors before taking any lock, so that it reports after the last is released.
  ~PendingErrors() {
    for (size_t i = 0; i < count_; ++i) Report(errors_[i].error);
  }

  // One batch with more damage than fits has the same cause, and is set aside all the same.
  void Add(const std::optional<Error>& error) {
    if (!error.has_value() || count_ == errors_.size()) return;
    errors_[count_].error = *error;
    errors_[count_++].error.call = call_;
  }

 private:
  // Left uninitialised: nearly always there is nothing to store.
  union Storage {
    Storage() {}  // NOLINT(modernize-use-equals-default)
    Error error;
  };

  Call call_;
  size_t count_ = 0;
  std::array<Storage, 3> errors_;
};

}  // namespace safealloc
