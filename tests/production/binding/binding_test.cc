// The library in processes where some code binds to other allocation functions than ours.
#include <array>
#include <cerrno>
#include <cstddef>

#include "platform/base/align.h"
#include "platform/base/syscall.h"
#include "platform/process/exports.h"
#include "platform/process/symbol_redirection.h"
#include "tests/support/matchers.h"

namespace safealloc::testing {
namespace {

using Words = std::vector<std::string>;

const Words kLevels = {"basic", "light", "comprehensive", "fence"};
const Words kPlugins = {"plain.so",          "bound_now.so", "symbolic.so",
                        "hidden_runtime.so", "inlined.so",   "inlined_and_hidden.so"};

std::string PathOf(const std::string& name) { return DataPath("tests/production/binding/" + name); }

Program Host(const std::string& scenario, const std::string& plugin, const std::string& binding) {
  return Scenario("tests/production/binding/host", {scenario, PathOf(plugin), binding});
}

Program OwnMalloc(const std::string& scenario, const std::string& source) {
  return Scenario("tests/production/binding/own_malloc", {scenario}).Env("MALLOC_FROM", source);
}

void CheckSucceedsAtEveryLevel(Program program) {
  for (const std::string& level : kLevels) {
    CHECK_THAT(program.Level(level).Run(), SucceedsSilently());
  }
}

TEST_CASE("Blocks cross between a host and a plugin, however the plugin is bound") {
  const std::string plugin = GENERATE(from_range(kPlugins));
  const char* binding = GENERATE("shallow", "deep");
  CheckSucceedsAtEveryLevel(Host("blocks_cross", plugin, binding));
  for (const char* scenario : {"blocks_cross", "block_outlives_plugin"}) {
    Program host = Host(scenario, plugin, binding);
    CHECK_THAT(host.Level("comprehensive").Run(), SucceedsSilently());
    // With no stacks to say who allocated.
    CHECK_THAT(host.Level("light").Options("dealloc_mismatch").Run(), SucceedsSilently());
  }
}

TEST_CASE("A host that links the library shares its heap with a deep-bound plugin") {
  const std::string host = PathOf(GENERATE("host_with_library", "host_with_archive"));
  CheckSucceedsAtEveryLevel(Program({host, "blocks_cross", PathOf("plain.so"), "deep"}).Linked());
}

TEST_CASE("A constructor that runs before the library's may load a deep-bound plugin") {
  CheckSucceedsAtEveryLevel(Program({"true"})
                                .Env("LD_PRELOAD", LibraryPath() + ":" + PathOf("early_loader.so"))
                                .Env("PLUGIN", PathOf("plain.so")));
}

TEST_CASE("libc's handle leads to the library") {
  CheckSucceedsAtEveryLevel(Scenario("tests/production/binding/host", {"handle_of_libc"}));
}

TEST_CASE("A library that dlopen loads leaves libc's heap to the program") {
  CHECK_THAT(Program({PathOf("host"), "loads_library", LibraryPath(), "shallow"}).Run(),
             SucceedsSilently());
}

TEST_CASE("A deep-bound plugin's calls are checked") {
  CHECK_THAT(Host("plugin_frees_twice", "plain.so", "deep").Run(), AbortsWith("double-free"));
}

TEST_CASE("The host's own mismatches are reported beside any plugin") {
  const char* scenario = GENERATE("host_deletes_malloced", "host_deletes_duplicate",
                                  "host_frees_new", "host_deletes_array");
  for (const auto& [plugin, binding] : {std::pair{"plain.so", "shallow"},
                                        {"plain.so", "deep"},
                                        {"symbolic.so", "shallow"},
                                        {"inlined_and_hidden.so", "shallow"}}) {
    CHECK_THAT(Host(scenario, plugin, binding).Level("comprehensive").Run(),
               AbortsWith("dealloc-mismatch"));
  }
}

TEST_CASE("An ordinary plugin's mismatch is reported, even from a tail call") {
  const char* plugin = GENERATE("plain.so", "bound_now.so");
  CHECK_THAT(Host("plugin_frees_new", plugin, "shallow").Level("comprehensive").Run(),
             AbortsWith("dealloc-mismatch"));
}

TEST_CASE("Only a program that can look symbols up pays for private pages of libc") {
  Program program = Scenario("tests/production/binding/no_lookups", {"private_part_of_libc"});
  CHECK(program.Run().Value("kilobytes") == "0");
  CHECK(program.Options("redirect_libc").Run().Value("kilobytes") != "0");
}

TEST_CASE("What libc and libstdc++ build on malloc is built on the program's own") {
  const char* source = GENERATE("arena", "symbol", "next", "handle");
  const char* scenario = GENERATE("c_functions", "operators");
  CheckSucceedsAtEveryLevel(OwnMalloc(scenario, source));
  CHECK_THAT(OwnMalloc(scenario, source).Options("redirect_libc").Run(), SucceedsSilently());
}

TEST_CASE("A wrapper around malloc keeps the checks") {
  CHECK_THAT(OwnMalloc("double_free", GENERATE("symbol", "next")).Run(), AbortsWith("double-free"));
}

// A module in memory with one function, and the segments that describe it.
struct alignas(64 * kKiB) FakeModule {
  std::array<Elf64_Dyn, 4> dynamic{};
  std::array<Elf64_Sym, 2> symbols{};
  std::array<uint32_t, 5> hash = {1, 2, 1, 0, 0};
  std::array<char, 7> names = {"\0clock"};
  std::array<Elf64_Phdr, 2> segments{};
  char function = 0;

  LoadedImage LinkAt(uintptr_t link_address, bool is_relocated) {
    const uintptr_t base = is_relocated ? AddressOf(this) : link_address;
    dynamic[0] = {DT_SYMTAB, {base + offsetof(FakeModule, symbols)}};
    dynamic[1] = {DT_STRTAB, {base + offsetof(FakeModule, names)}};
    dynamic[2] = {DT_HASH, {base + offsetof(FakeModule, hash)}};
    symbols[1] = {.st_name = 1,
                  .st_info = ELF64_ST_INFO(STB_GLOBAL, STT_FUNC),
                  .st_shndx = 1,
                  .st_value = link_address + offsetof(FakeModule, function)};
    segments[0] = {.p_type = PT_LOAD,
                   .p_flags = PF_R | PF_W,
                   .p_vaddr = link_address,
                   .p_memsz = sizeof(FakeModule)};
    segments[1] = {.p_type = PT_DYNAMIC,
                   .p_flags = is_relocated ? uint32_t{PF_R | PF_W} : uint32_t{PF_R},
                   .p_vaddr = link_address};
    return {.load_bias = AddressOf(this) - link_address, .segments = segments};
  }
};

TEST_CASE("Symbols are found wherever a module was linked") {
  // The last is where gVisor links its vDSO.
  const uintptr_t link_address = GENERATE(as<uintptr_t>(), 0, 0x400000, 0xffffffffff700000);
  FakeModule module;
  const Exports exports(module.LinkAt(link_address, GENERATE(false, true)));
  CHECK(exports.Find<void>("clock") == &module.function);
  CHECK(exports.Find<void>("other") == nullptr);
}

TEST_CASE("A symbol table that cannot be made writable stays as it is") {
  FakeModule module;
  const Exports exports(module.LinkAt(0, true));
  const std::array redirections = {Redirection{"clock", &module.hash}};
  SetSyscallFilter([](int, const SyscallArguments&) { return EPERM; });
  const bool redirected = RedirectSymbols(exports, redirections);
  SetSyscallFilter(nullptr);
  CHECK(!redirected);
  CHECK(exports.Find<void>("clock") == &module.function);
  CHECK(RedirectSymbols(exports, redirections));
  CHECK(exports.Find<void>("clock") == &module.hash);
}

}  // namespace
}  // namespace safealloc::testing
