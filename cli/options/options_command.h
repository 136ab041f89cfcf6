// `safealloc options`: prints the option table.
#pragma once

namespace safealloc {

struct OptionsArguments {
  bool markdown = false;
};

int PrintOptions(const OptionsArguments& arguments);

}  // namespace safealloc
