#include "cli/inspect/inspect_command.h"

#include <array>
#include <cerrno>
#include <fstream>
#include <iostream>
#include <optional>
#include <string_view>

#include "absl/strings/str_cat.h"
#include "cli/common/exit_status.h"
#include "cli/common/format.h"
#include "cli/common/preload.h"
#include "cli/common/suppression_files.h"
#include "cli/common/words.h"
#include "cli/inspect/core_file.h"
#include "cli/inspect/find_heap.h"
#include "cli/inspect/live_process.h"
#include "cli/inspect/outputs.h"
#include "cli/report/text_views.h"

namespace safealloc {
namespace {

using Writer = void (*)(const Inspection&, TextWriter&);

absl::StatusOr<Questions> ReadArguments(const InspectArguments& arguments) {
  for (const std::string& path : {arguments.dump_path, arguments.html_path}) {
    // `inspect --html core.*` takes the first core for the page's name.
    if (!IsElfFile(path)) continue;
    return absl::InvalidArgumentError(absl::StrCat("this would overwrite the core or program in ",
                                                   MakePrintable(path), "; name a file to write"));
  }
  if (arguments.core.empty() && arguments.process_id == 0) {
    return absl::InvalidArgumentError("inspect needs a core file, or --pid N");
  }
  if (!arguments.suppression_paths.empty() && !arguments.leaks) {
    return absl::InvalidArgumentError("--suppressions applies to leaks, so it needs --leaks");
  }
  Questions questions = {.leaks = arguments.leaks, .blocks = arguments.blocks};
  for (const std::string& text : arguments.addresses) {
    const std::optional<uint64_t> address = ParseNumber(absl::StripAsciiWhitespace(text), 16);
    if (!address) {
      return absl::InvalidArgumentError(
          absl::StrCat("--address takes a hexadecimal address such as 0x7f3a1c002040, not '",
                       MakePrintable(text), "'"));
    }
    questions.addresses.push_back(*address);
  }
  return questions;
}

absl::StatusOr<ProcessImage> LoadImage(const InspectArguments& arguments) {
  if (arguments.process_id == 0) return OpenCore(arguments.core);
  if (arguments.debugger_memory >= 0) {
    return CopyDebuggedProcess(arguments.process_id, arguments.debugger_memory, std::cin);
  }
  return CopyProcess(arguments.process_id,
                     [](const ProcessImage& modules) { return FindHeap(modules).status(); });
}

// A process in a container has its modules under a root of its own.
std::vector<std::string> SymbolDirectories(const InspectArguments& arguments) {
  std::vector<std::string> directories = arguments.symbol_directories;
  if (arguments.process_id != 0) {
    directories.push_back(absl::StrCat("/proc/", arguments.process_id, "/root"));
  }
  return directories;
}

void WriteTo(std::ostream& stream, Writer write, const Inspection& inspection) {
  const TextWriter::Sink sink = [](void* context, std::string_view text) {
    return *static_cast<std::ostream*>(context) << text ? 0 : EIO;
  };
  std::array<char, 16 * kKiB> buffer;
  TextWriter out(absl::MakeSpan(buffer), sink, &stream);
  write(inspection, out);
}

absl::Status WriteDumpFile(const Inspection& inspection, const std::string& path) {
  std::ofstream file(path, std::ios::binary);
  if (file) {
    WriteTo(file, WriteInspectionDump, inspection);
    file.close();
  }
  if (file) return absl::OkStatus();
  return absl::ErrnoToStatus(errno != 0 ? errno : EIO,
                             absl::StrCat("cannot write ", MakePrintable(path)));
}

int Fail(absl::string_view problem) {
  PrintProblem(problem);
  return kExitTrouble;
}

}  // namespace

int InspectCommand(const InspectArguments& arguments) {
  absl::StatusOr<Questions> questions = ReadArguments(arguments);
  if (!questions.ok()) return Fail(questions.status().message());
  SuppressionFiles suppressions;
  for (const std::string& path : arguments.suppression_paths) {
    if (const absl::Status status = suppressions.Add(path); !status.ok())
      return Fail(status.message());
  }
  questions->suppressions = suppressions.entries();
  const std::string name = arguments.process_id == 0
                               ? MakePrintable(arguments.core)
                               : absl::StrCat("process ", arguments.process_id);
  absl::StatusOr<ProcessImage> image = LoadImage(arguments);
  const absl::StatusOr<HeapDescriptor> descriptor = image.ok() ? FindHeap(*image) : image.status();
  if (!descriptor.ok()) return Fail(absl::StrCat(name, ": ", descriptor.status().message()));
  MendGdbCore(*image, *descriptor);

  Symbols symbols(SymbolDirectories(arguments));
  const Inspection inspection(*image, *descriptor, &symbols, *questions);
  for (const std::string& gap : inspection.gaps) PrintProblem(absl::StrCat(name, ": ", gap));
  absl::Status written;
  if (!arguments.dump_path.empty()) written.Update(WriteDumpFile(inspection, arguments.dump_path));
  if (!arguments.html_path.empty()) {
    written.Update(WritePageFile(MakeInspectionPage(inspection), arguments.html_path));
  }
  const Writer write_text = arguments.brief ? WriteInspectionBriefly : WriteInspectionText;
  WriteTo(std::cout, arguments.json ? WriteInspectionJson : write_text, inspection);
  PrintSymbolProblems(symbols.problems());
  return written.ok() ? inspection.ExitStatus() : Fail(written.message());
}

}  // namespace safealloc
