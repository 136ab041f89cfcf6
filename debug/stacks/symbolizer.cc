#include "debug/stacks/symbolizer.h"

#include <algorithm>
#include <array>
#include <memory>
#include <optional>

#include "debug/base/text_writer.h"
#include "debug/options/options.h"
#include "debug/stacks/symbol_command.h"
#include "debug/stacks/symbol_protocol.h"
#include "platform/base/align.h"
#include "platform/base/blocked_signals.h"
#include "platform/base/file.h"
#include "platform/memory/metadata_memory.h"
#include "platform/process/clock.h"
#include "platform/process/hidden_process.h"
#include "platform/process/modules.h"
#include "platform/threads/lock.h"

namespace safealloc {
namespace {

// Indexing the debug information of a very large program takes a good part of this.
constexpr uint64_t kTimeoutMilliseconds = 30'000;

constexpr size_t kMaxBuildIdBytes = 32;
using BuildIdText = std::array<char, 2 * kMaxBuildIdBytes + 1>;

std::string_view FormatBuildId(const Module& module, BuildIdText& buffer) {
  TextWriter text(absl::MakeSpan(buffer));
  if (module.build_id.size() > kMaxBuildIdBytes) return {};
  for (const uint8_t byte : module.build_id) text << Hex{byte, 2};
  return text.text();
}

uintptr_t OffsetOf(uintptr_t pc, const Module& module) { return pc - 1 - module.load_bias; }

// The command's answers, by code address. Lives in zeroed memory, and only grows: an answer can be
// read without the lock. Once it is full, further addresses get no symbols.
class AnswerCache {
 public:
  // Puts the question on the list for the next run, unless it was asked before.
  void Ask(uintptr_t pc, const Module& module) {
    Slot& slot = SlotOf(pc, module);
    if (slot.key != 0 || slot_count_ == kSlots * 3 / 4) return;
    if (questions_.size() - questions_size_ < kLongestQuestion || waiting_count_ == kBatch) Run();
    slot.key = KeyOf(pc, module);
    ++slot_count_;
    BuildIdText build_id;
    TextWriter question({questions_.data() + questions_size_, kLongestQuestion});
    question << AbsolutePath(module) << '\0' << FormatBuildId(module, build_id) << '\0'
             << OffsetOf(pc, module) << '\0';
    if (question.error() != 0) return;
    questions_size_ += question.text().size();
    waiting_[waiting_count_++] = &slot;
  }

  void Run() {
    const absl::Span<Slot* const> asked(waiting_.data(), std::exchange(waiting_count_, 0));
    const std::string_view questions(questions_.data(), std::exchange(questions_size_, 0));
    if (asked.empty() || timed_out_ || !FindSymbolCommand(absl::MakeSpan(path_))) return;
    const std::array<const char*, 4> arguments = {path_.data(), "symbolize", kSymbolLookupFlag};
    const uint64_t start = CoarseMilliseconds();
    FieldReader reader(RunHiddenProcess(
        arguments.data(), questions,
        {answers_.data() + answers_size_, answers_.size() - answers_size_}, kTimeoutMilliseconds));
    timed_out_ = CoarseMilliseconds() - start >= kTimeoutMilliseconds;
    for (Slot* slot : asked) {
      const char* answer = reader.rest().data();
      const uint64_t fields = kFieldsPerLocation * reader.Number();
      for (uint64_t field = 0; field < fields && !reader.ran_out(); ++field) reader.Text();
      if (reader.ran_out()) break;
      slot->answer = {answer, reader.rest().data()};
      answers_size_ += slot->answer.size();
    }
  }

  // Empty when there is none.
  std::string_view Answer(uintptr_t pc, const Module& module) { return SlotOf(pc, module).answer; }

 private:
  struct Slot {
    uint64_t key;
    std::string_view answer;
  };

  static constexpr size_t kSlots = 1 << 17;
  static constexpr size_t kBatch = 16384;
  static constexpr size_t kLongestQuestion = kMaxPathLength + 128;

  // Covers the module too, since another may be loaded at the same address later.
  static uint64_t KeyOf(uintptr_t pc, const Module& module) {
    constexpr uint64_t kMultiplier = 0x100000001b3;
    uint64_t key = 0;
    for (const char character : std::string_view(module.path)) key = key * kMultiplier + character;
    for (const uint8_t byte : module.build_id) key = key * kMultiplier + byte;
    return (key * kMultiplier + OffsetOf(pc, module)) | uint64_t{1} << 63;
  }

  Slot& SlotOf(uintptr_t pc, const Module& module) {
    const uint64_t key = KeyOf(pc, module);
    size_t index = key % kSlots;
    while (slots_[index].key != 0 && slots_[index].key != key) index = (index + 1) % kSlots;
    return slots_[index];
  }

  // The program may have changed directory since it loaded a module by a relative path.
  std::string_view AbsolutePath(const Module& module) {
    if (module.path[0] == '/') return module.path;
    const std::string_view mapped = MappedFilePath(module.start, absl::MakeSpan(path_));
    return mapped.empty() ? module.path : mapped;
  }

  bool timed_out_;
  size_t slot_count_;
  size_t waiting_count_;
  size_t questions_size_;
  size_t answers_size_;
  std::array<char, kMaxPathLength> path_;
  std::array<Slot*, kBatch> waiting_;
  std::array<Slot, kSlots> slots_;
  std::array<char, 2 * kMiB> questions_;
  std::array<char, 24 * kMiB> answers_;
};

constinit Lock cache_lock;
constinit std::atomic<AnswerCache*> shared_cache = nullptr;

void WithCache(absl::FunctionRef<void(AnswerCache&)> use) {
  if (!options().symbolize) return;
  // A handler that reports must not find the lock held by its own thread.
  const BlockedSignals blocked;
  const LockGuard guard(cache_lock);
  if (AnswerCache* cache = MapMetadataOnce(shared_cache)) use(*cache);
}

void SymbolizeFrame(uintptr_t pc, absl::FunctionRef<void(const SourceFrame&)> visit) {
  SourceFrame frame{.pc = pc};
  BuildIdText build_id;
  std::string_view answer;
  if (const std::optional<Module> module = FindModule(pc - 1)) {
    frame.module = module->path;
    frame.build_id = FormatBuildId(*module, build_id);
    frame.offset = OffsetOf(pc, *module);
    WithCache([&](AnswerCache& cache) { answer = cache.Answer(pc, *module); });
  }
  FieldReader reader(answer);
  const uint64_t count = reader.Number();
  if (count == 0) visit(frame);
  for (uint64_t index = 0; index < count; ++index) {
    frame.function = reader.Text();
    frame.function_offset = reader.Number();
    frame.file = reader.Text();
    frame.line = reader.Number();
    frame.symbol = reader.Text();
    frame.inlined = index + 1 < count;
    visit(frame);
  }
}

// The frames of a wrapper around one of libc's functions have long names that tell a user nothing.
void SymbolizeUnlessWrapper(uintptr_t pc, absl::FunctionRef<void(const SourceFrame&)> visit) {
  bool is_wrapper = false;
  SymbolizeFrame(pc, [&](const SourceFrame& frame) {
    is_wrapper |= frame.file.find("runtime/checked_calls/") != std::string_view::npos &&
                  frame.module.find("libsafealloc") != std::string_view::npos;
  });
  SymbolizeFrame(pc, [&](const SourceFrame& frame) {
    if (!is_wrapper || (!frame.inlined && frame.function.starts_with("checked_"))) visit(frame);
  });
}

}  // namespace

void SymbolizeStack(absl::Span<const uintptr_t> stack,
                    absl::FunctionRef<void(const SourceFrame&)> visit) {
  ExpectStack(stack);
  WithCache([](AnswerCache& cache) { cache.Run(); });
  for (const uintptr_t& pc : stack) {
    &pc == stack.data() ? SymbolizeFrame(pc, visit) : SymbolizeUnlessWrapper(pc, visit);
  }
}

void ExpectStack(absl::Span<const uintptr_t> stack) {
  WithCache([stack](AnswerCache& cache) {
    for (const uintptr_t pc : stack) {
      if (const std::optional<Module> module = FindModule(pc - 1)) cache.Ask(pc, *module);
    }
  });
}

void ResetSymbolizerInChild() {
  if (!cache_lock.held()) return;
  // The thread that was changing the cache does not exist here.
  shared_cache = nullptr;
  std::construct_at(&cache_lock);
}

}  // namespace safealloc
