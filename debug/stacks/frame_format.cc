#include "debug/stacks/frame_format.h"

namespace safealloc {
namespace {

void WriteAndroidPcLine(TextWriter& out, uint64_t number, const SourceFrame& frame) {
  const bool has_module = !frame.module.empty();
  out << "          #" << Decimal{number, 2, '0'} << "  pc "
      << Hex{has_module ? frame.offset : frame.pc, 16} << "  "
      << Printable{has_module ? frame.module : "<unknown>"};
  if (!frame.function.empty()) {
    out << " (" << Printable{frame.function} << '+' << frame.function_offset << ')';
  } else if (!frame.build_id.empty()) {
    out << " (BuildId: " << Printable{frame.build_id} << ')';
  }
  out << '\n';
}

void WriteJsonField(TextWriter& out, std::string_view name, std::string_view text) {
  if (!text.empty()) out << ",\"" << name << "\":" << JsonString{text};
}

}  // namespace

void WriteTextFrame(TextWriter& out, const SourceFrame& frame) {
  out << Address{frame.pc};
  if (!frame.function.empty()) out << " in " << Printable{frame.function};
  if (frame.line != 0) {
    out << ' ' << Printable{frame.file} << ':' << frame.line;
  } else if (!frame.module.empty()) {
    out << " (" << Printable{frame.module} << '+' << Address{frame.offset} << ')';
    if (!frame.build_id.empty()) out << " (BuildId: " << Printable{frame.build_id} << ')';
  }
  if (frame.inlined) out << " (inlined)";
}

void WriteTextStack(TextWriter& out, Stack stack, Symbolize symbolize) {
  uint64_t number = 0;
  symbolize(stack, [&](const SourceFrame& frame) {
    WriteTextFrame(out << "    #" << number++ << ' ', frame);
    out << '\n';
  });
}

void WriteAndroidFrame(TextWriter& out, uint64_t number,
                       absl::FunctionRef<void(FrameVisitor)> each) {
  each([&](const SourceFrame& frame) {
    if (!frame.inlined) WriteAndroidPcLine(out, number, frame);
  });
  each([&](const SourceFrame& frame) {
    if (frame.line == 0) return;
    out << "               at " << Printable{frame.function} << ' ' << Printable{frame.file} << ':'
        << frame.line << '\n';
  });
}

void WriteAndroidStack(TextWriter& out, Stack stack, Symbolize symbolize) {
  for (size_t number = 0; number < stack.size(); ++number) {
    WriteAndroidFrame(out, number, [&](FrameVisitor visit) {
      symbolize({&stack[number], 1}, visit);
    });
  }
}

void WriteJsonFrame(TextWriter& out, const SourceFrame& frame) {
  out << R"({"pc":")" << Address{frame.pc} << '"';
  WriteJsonField(out, "module", frame.module);
  WriteJsonField(out, "build_id", frame.build_id);
  if (!frame.module.empty()) out << R"(,"offset":")" << Address{frame.offset} << '"';
  WriteJsonField(out, "function", frame.function);
  WriteJsonField(out, "symbol", frame.symbol);
  WriteJsonField(out, "file", frame.file);
  if (frame.line != 0) out << R"(,"line":)" << frame.line;
  if (frame.inlined) out << R"(,"inlined":true)";
  out << '}';
}

void WriteJsonStack(TextWriter& out, Stack stack, Symbolize symbolize) {
  std::string_view separator;
  out << '[';
  symbolize(stack, [&](const SourceFrame& frame) {
    WriteJsonFrame(out << separator, frame);
    separator = ",";
  });
  out << ']';
}

}  // namespace safealloc
