#include "cli/inspect/image_frames.h"

#include <elfutils/libdwfl.h>

#include <filesystem>
#include <memory>
#include <optional>

namespace safealloc {
namespace {

// The code at an entry point makes its call within these.
constexpr uintptr_t kEntryCodeBytes = 64;

struct Walk {
  MemoryReader memory;
  Dwfl* session = nullptr;
  const ImageThread* thread = nullptr;
  uintptr_t top = 0;
  Dwarf_Addr pc = 0;
  int frames = 0;
};

constexpr Dwfl_Callbacks kFileCallbacks = {
    .find_elf = [](auto...) { return -1; },
    .find_debuginfo = [](auto...) { return -1; },
};

constexpr Dwfl_Thread_Callbacks kThreadCallbacks = {
    .next_thread = [](auto...) { return 0; },
    .get_thread =
        [](Dwfl*, pid_t, void* walk, void** argument) {
          *argument = walk;
          return true;
        },
    .memory_read =
        [](Dwfl*, Dwarf_Addr address, Dwarf_Word* result, void* walk) {
          const std::optional word = static_cast<Walk*>(walk)->memory.Read<uint64_t>(address);
          *result = word.value_or(0);
          return word.has_value();
        },
    .set_initial_registers =
        [](Dwfl_Thread* state, void* walk) {
          const ImageThread& thread = *static_cast<Walk*>(walk)->thread;
          dwfl_thread_state_register_pc(state, thread.pc);
          return dwfl_thread_state_registers(state, 0, thread.dwarf_registers.size(),
                                             thread.dwarf_registers.data());
        },
};

// Only a leaf may have a frame of no size.
int Climb(Dwfl_Frame* frame, void* argument) {
  Walk& walk = *static_cast<Walk*>(argument);
  Dwarf_Word sp = 0;
  if (dwfl_frame_reg(frame, walk.thread->dwarf_stack_pointer, &sp) != 0 || sp < walk.top ||
      (sp == walk.top && walk.frames > 1) || walk.memory.View(sp, 1) == nullptr) {
    return DWARF_CB_ABORT;
  }
  ++walk.frames;
  walk.top = sp;
  dwfl_frame_pc(frame, &walk.pc, nullptr);
  return DWARF_CB_OK;
}

bool IsAtEntryPoint(const Walk& walk) {
  GElf_Addr bias = 0;
  GElf_Ehdr header;
  Elf* elf = dwfl_module_getelf(dwfl_addrmodule(walk.session, walk.pc), &bias);
  return gelf_getehdr(elf, &header) != nullptr && header.e_entry != 0 &&
         walk.pc - (header.e_entry + bias) < kEntryCodeBytes;
}

void ReportModules(const ProcessImage& image, Dwfl* session) {
  const ImageMapping* header = nullptr;
  for (const auto& [start, mapping] : image.mappings) {
    if (!mapping.is_file() || (header != nullptr && header->name == mapping.name)) continue;
    header = &mapping;
    std::error_code error;
    if (mapping.file_position != 0 || !std::filesystem::is_regular_file(mapping.name, error))
      continue;
    dwfl_report_elf(session, mapping.name.c_str(), mapping.name.c_str(), -1, start, false);
  }
  dwfl_report_end(session, nullptr, nullptr);
}

}  // namespace

std::vector<FrameChain> FollowFrames(const ProcessImage& image, AddressRange main_stack,
                                     bool opens_files) {
  const std::unique_ptr<Dwfl, decltype(&dwfl_end)> session(dwfl_begin(&kFileCallbacks), &dwfl_end);
  const Walk fresh = {.memory = MemoryReader(image.regions), .session = session.get()};
  Walk walk = fresh;
  bool can_walk = opens_files && session != nullptr;
  if (can_walk) {
    ReportModules(image, session.get());
    can_walk = dwfl_attach_state(session.get(), nullptr, 1, &kThreadCallbacks, &walk);
  }
  std::vector<FrameChain> chains;
  for (const ImageThread& thread : image.threads) {
    walk = fresh;
    walk.thread = &thread;
    if (can_walk && !thread.dwarf_registers.empty()) {
      dwfl_getthread_frames(session.get(), 1, Climb, &walk);
    }
    const bool is_whole = main_stack.Contains(walk.top) && IsAtEntryPoint(walk);
    chains.push_back({thread.stack_low, is_whole ? main_stack.end - 1 : walk.top});
  }
  return chains;
}

}  // namespace safealloc
