// Small numbers that tell apart the modules that have lain at one address. Lock-free.
#pragma once

#include <cstdint>
#include <optional>

#include "platform/process/modules.h"

namespace safealloc {

inline constexpr int kModuleStampBits = 13;

// Zero for a module that stays for good. Nothing when the stamps have run out.
std::optional<uint32_t> StampOf(const Module& module);

// Whether the module that holds `address` now is the one that got the nonzero `stamp`.
bool IsStampOf(uint32_t stamp, uintptr_t address);

}  // namespace safealloc
