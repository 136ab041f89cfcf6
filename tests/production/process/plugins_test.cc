// Plugins, and programs that bring their own operators.
#include "tests/production/process/levels.h"

namespace safealloc::testing {
namespace {

std::string PluginPath(const std::string& name) {
  return DataPath("tests/production/process/" + name);
}

TEST_CASE("The other operators forward to a program's own new and delete") {
  const char* program = GENERATE("own_operators", "static_own_operators");
  CheckSucceedsAt(kAllLevels,
                  Subject(program, {"other_forms_forward"}).Options("dealloc_mismatch"));
}

TEST_CASE("new runs the handler and throws in a C++ plugin of a C program") {
  const std::string plugin = PluginPath(GENERATE("plugin.so", "plugin_with_runtime.so"));
  CheckSucceedsAt(kAllLevels, Subject("plugin_host", {"new_fails", plugin}));
  CheckSucceedsAt({"basic"}, Subject("plugin_host", {"nothing_is_left", plugin}));
}

TEST_CASE("An RTLD_DEEPBIND plugin that links the library shares the heap") {
  const char* name = GENERATE("deep_bound_plugin_allocates", "deep_bound_plugin_frees");
  CheckSucceedsAt(kAllLevels, Subject("plugin_host", {name, PluginPath("plugin_with_library.so")}));
}

TEST_CASE("In a C program, any RTLD_DEEPBIND plugin and libc's own handle share the heap") {
  const char* name =
      GENERATE("deep_bound_plugin_allocates", "deep_bound_plugin_frees", "handle_of_libc");
  Program host = Subject("plugin_host", {name, PluginPath("plugin.so")});
  CheckSucceedsAt(kAllLevels, host);
  CheckSucceedsAt({"basic"}, host.Options("redirect_libc"));
}

TEST_CASE("With redirect_libc off, a block from glibc's malloc in a plugin is diagnosed") {
  const std::string level = GENERATE(from_range(kAllLevels));
  CHECK_THAT(Subject("plugin_host", {"deep_bound_plugin_allocates", PluginPath("plugin.so")})
                 .Level(level)
                 .Options("redirect_libc=off")
                 .Run(),
             AbortsWith("invalid-free") && Says("RTLD_DEEPBIND"));
}

}  // namespace
}  // namespace safealloc::testing
