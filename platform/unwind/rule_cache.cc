#include "platform/unwind/rule_cache.h"

#include <cstring>

#include "platform/base/align.h"
#include "platform/memory/metadata_memory.h"
#include "platform/memory/readable.h"
#include "platform/process/modules.h"
#include "platform/unwind/call_frame_program.h"
#include "platform/unwind/eh_frame.h"
#include "platform/unwind/libc_frames.h"
#include "platform/unwind/registers.h"

namespace safealloc {
namespace {

// Recognised by its code, since not every system gives it unwind data.
bool IsSignalReturn(uintptr_t pc) {
  return IsReadable(pc, kSignalReturnCode.size()) &&
         std::memcmp(PointerTo(pc), kSignalReturnCode.data(), kSignalReturnCode.size()) == 0;
}

FrameRule ComputeRule(const std::optional<Module>& module, uintptr_t pc) {
  if (IsSignalReturn(pc)) return {FrameKind::kSignal};
  if (!module) return {};
  const std::optional<FrameDescription> description = FindFrameDescription(*module, pc - 1);
  if (description) return ComputeFrameRule(*description, pc - 1);
  return kGuessesLibcFrames && IsBareLibcCode(pc - 1) ? FrameRule{FrameKind::kBareLibc}
                                                      : FrameRule{};
}

}  // namespace

FrameRule RuleCache::ComputeAndAdd(uintptr_t pc) {
  const std::optional<Module> module = FindModule(pc - 1);
  const FrameRule rule = ComputeRule(module, pc);
  // An address in no module may be in one later, so its rule is not kept.
  if (module) {
    if (const std::optional<uint32_t> stamp = StampOf(*module)) Add(pc, rule, *stamp);
  }
  return rule;
}

void RuleCache::Add(uintptr_t pc, FrameRule rule, uint32_t stamp) {
  static_assert(kStampShift + kModuleStampBits == 64);
  Set* sets = MapMetadataOnce(shared_sets_, kSetCount);
  if (sets == nullptr) return;
  Set& set = sets[SetIndex(pc, SetMask())];
  constexpr auto kRelaxed = std::memory_order_relaxed;
  // The newest goes first and the oldest drops out.
  for (size_t way = set.size() - 1; way > 0; --way) {
    set[way].layout.store(set[way - 1].layout.load(kRelaxed), kRelaxed);
    set[way].sealed_key.store(set[way - 1].sealed_key.load(kRelaxed), kRelaxed);
  }
  const auto layout = std::bit_cast<uint64_t>(rule.layout);
  const uint64_t key = pc | uint64_t{static_cast<uint8_t>(rule.kind)} << kAddressBits |
                       uint64_t{stamp} << kStampShift;
  set[0].layout.store(layout, kRelaxed);
  set[0].sealed_key.store(key ^ layout, kRelaxed);
}

}  // namespace safealloc
