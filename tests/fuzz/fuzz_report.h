// Takes any bytes through the whole of `safealloc report`, short of opening files.
#pragma once

#include <algorithm>
#include <sstream>
#include <string>
#include <utility>

#include "absl/strings/ascii.h"
#include "cli/common/line_reader.h"
#include "cli/report/report_builder.h"
#include "cli/report/text_views.h"

namespace safealloc::testing {

// Whether the output is free of control characters, which could steer a terminal.
inline bool IsReportedSafely(const std::string& content) {
  std::istringstream stream(content);
  LineReader lines(stream);
  ReportBuilder builder(nullptr, ReportBuilder::Measure::kLive);
  builder.Read(lines, "input", ReportBuilder::Role::kCurrent);
  std::ostringstream out;
  for (const std::string& problem : lines.Problems()) out << problem;
  if (const absl::StatusOr<Page> page = std::move(builder).Finish(); page.ok()) {
    PrintDiagnostics(page->diagnostics, out);
    PrintCallTree(page->profile, 0.01, out);
    PrintFoldedStacks(page->profile, out);
    WritePage(*page, out);
  }
  const std::string text = out.str();
  return std::none_of(text.begin(), text.end(),
                      [](unsigned char byte) { return byte != '\n' && absl::ascii_iscntrl(byte); });
}

}  // namespace safealloc::testing
