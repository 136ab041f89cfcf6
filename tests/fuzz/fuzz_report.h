// Takes a fuzzer's bytes through the whole of `safealloc report`, short of opening files.
#pragma once

#include <algorithm>
#include <sstream>
#include <string>
#include <utility>

#include "absl/strings/ascii.h"
#include "cli/report/report_builder.h"
#include "cli/report/text_views.h"
#include "tests/fuzz/fuzz_input.h"

namespace safealloc::testing {

// Whatever the input, no control character of it may reach the terminal.
inline void FuzzReport(const uint8_t* data, size_t size) {
  FuzzInput input(data, size);
  ReportBuilder builder(nullptr, ReportBuilder::Measure::kLive);
  builder.Read(input.lines, "input", ReportBuilder::Role::kCurrent);
  std::ostringstream out;
  for (const std::string& problem : input.lines.Problems()) out << problem;
  if (const absl::StatusOr<Page> page = std::move(builder).Finish(); page.ok()) {
    for (const std::string& sentence : page->summary) out << sentence;
    PrintFindings(page->findings, out);
    PrintTopStacks(page->profile, 3, out);
    PrintCallTree(page->profile, 0.01, out);
    PrintFoldedStacks(page->profile, out);
    WritePage(*page, out);
  }
  const std::string text = out.str();
  Require(std::none_of(text.begin(), text.end(), [](unsigned char byte) {
    return byte != '\n' && absl::ascii_iscntrl(byte);
  }));
}

}  // namespace safealloc::testing
