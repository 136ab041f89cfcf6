#include "debug/options/option_help.h"

#include "debug/options/option_spec.h"
#include "debug/options/option_values.h"

namespace safealloc {
namespace {

void WriteNames(TextWriter& out, const OptionSpec& spec, std::string_view quote) {
  out << quote << spec.name << quote;
  for (std::string_view aliases = spec.aliases; !aliases.empty();) {
    out << ", " << quote << TakeWord(aliases) << quote;
  }
}

void WriteValues(TextWriter& out, const OptionSpec& spec) {
  WriteValidValues(out, spec);
  if (spec.bare == SIZE_MAX) {
    out << "; no limit with no value";
  } else if (spec.bare != 0) {
    WriteNumber(out << "; ", spec, spec.bare);
    out << " with no value";
  }
}

void WriteDefault(TextWriter& out, const OptionSpec& spec) {
  if (spec.default_text != nullptr) {
    out << spec.default_text;
  } else if (spec.type == OptionType::kText && spec.ValueIn<OptionText>(DefaultOptions()).empty()) {
    out << "none";
  } else {
    WriteValue(out, spec, DefaultOptions());
  }
}

}  // namespace

void WriteOptionHelp(TextWriter& out) {
  out << "Options go in SAFEALLOC_OPTIONS, separated by blanks or commas.\n";
  for (const OptionSpec& spec : OptionSpecs()) {
    if (spec.name == nullptr) {
      out << '\n' << spec.help << '\n';
      continue;
    }
    WriteNames(out << "  ", spec, "");
    out << "\n      " << spec.help;
    WriteValues(out << "\n      Takes ", spec);
    WriteDefault(out << ". Default: ", spec);
    out << ".\n";
  }
}

void WriteOptionMarkdown(TextWriter& out) {
  for (const OptionSpec& spec : OptionSpecs()) {
    if (spec.name == nullptr) {
      out << "\n### " << spec.help
          << "\n\n| Option | Takes | Default | Effect |\n|---|---|---|---|\n";
      continue;
    }
    WriteNames(out << "| ", spec, "`");
    WriteValues(out << " | ", spec);
    WriteDefault(out << " | ", spec);
    out << " | " << spec.help << " |\n";
  }
}

void WriteGivenOptions(TextWriter& out, const Options& options) {
  for (const OptionSpec& spec : OptionSpecs()) {
    if (spec.name == nullptr || !spec.IsGivenIn(options) || SameName(spec.name, "level")) continue;
    WriteValue(out << ' ' << spec.name << '=', spec, options);
  }
}

}  // namespace safealloc
