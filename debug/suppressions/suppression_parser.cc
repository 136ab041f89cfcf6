#include "debug/suppressions/suppression_parser.h"

#include <algorithm>
#include <array>
#include <optional>

#include "debug/options/option_spec.h"
#include "debug/suppressions/text_lines.h"

namespace safealloc {
namespace {

constexpr size_t kMostComplaints = 20;
constexpr size_t kLongestQuote = 100;

constexpr std::string_view kReportKinds =
    "leak double-free invalid-free heap-overflow heap-underflow use-after-free dealloc-mismatch "
    "corrupt-heap uninitialised-use overlap watchpoint";

struct MemcheckKind {
  std::string_view names;
  std::string_view report_kinds;
  bool has_detail = false;  // A line that names the call and its argument follows.
};

constexpr auto kMemcheckKinds = std::to_array<MemcheckKind>({
    {"Leak", "leak"},
    {"Free", "double-free invalid-free dealloc-mismatch"},
    {"SizeMismatch", "dealloc-mismatch"},
    {"Addr1 Addr2 Addr4 Addr8 Addr16 Addr32", "heap-overflow heap-underflow use-after-free"},
    {"Cond Value0 Value1 Value2 Value4 Value8 Value16 Value32", "uninitialised-use"},
    {"Param", "heap-overflow heap-underflow use-after-free uninitialised-use", true},
    {"Overlap", "overlap"},
    {"FishyValue", "", true},
    {"AlignMismatch BadAlign BadSize CoreMem Jump Mempool ReallocZero UnsafeZeroSize User", ""},
});

bool IsAmong(std::string_view words, std::string_view word) {
  return IndexInList(words, word) >= 0;
}

// "LABEL: VALUE". Both are empty when there is no colon.
struct Labelled {
  explicit Labelled(std::string_view line) {
    const size_t colon = line.find(':');
    if (colon == std::string_view::npos) return;
    label = Trimmed(Before(line, colon));
    value = Trimmed(After(line, colon));
  }

  std::string_view label;
  std::string_view value;
};

bool ListHas(std::string_view comma_separated, std::string_view words) {
  for (std::string_view rest = comma_separated; !rest.empty(); rest = After(rest, rest.find(','))) {
    if (IsAmong(words, Trimmed(Before(rest, rest.find(','))))) return true;
  }
  return false;
}

// Empty for a word that is no kind of report.
std::string_view ReportKindNamed(std::string_view word) {
  if (IsAmong("alloc_dealloc_mismatch", word)) return "dealloc-mismatch";  // AddressSanitizer's.
  const int index = IndexInList(kReportKinds, word);
  return index >= 0 ? WordAt(kReportKinds, index) : std::string_view();
}

class Parser {
 public:
  Parser(std::string_view text, absl::FunctionRef<void(const Suppression&)> take,
         absl::FunctionRef<void(const SuppressionProblem&)> complain)
      : rest_(text), take_(take), complain_(complain) {
    Advance();
  }

  void Run() {
    while (!line_.empty()) {
      if (line_ == "{") {
        ParseEntry();
        continue;
      }
      // Valgrind's own lines surround the entries that it generates.
      if (!line_.starts_with("==")) ParseOneLine();
      Advance();
    }
  }

 private:
  // To the next line that holds more than blanks and a comment. At the end it is empty.
  void Advance() {
    for (line_ = {}; line_.empty() && !rest_.empty(); ++line_number_) line_ = TakeLine(rest_);
  }

  bool InEntry() const { return !line_.empty() && line_ != "{" && line_ != "}"; }
  void Refuse(std::string_view what) { complain_({line_number_, line_, what}); }

  void ParseOneLine() {
    const Labelled line(line_);
    const std::string_view kind = ReportKindNamed(line.label);
    if (!IsText(line_)) return Refuse("a line that is neither UTF-8 nor UTF-16");
    if (kind.empty()) return Refuse("a line that is not of the form leak:PATTERN or KIND:PATTERN");
    if (line.value.empty()) return Refuse("a line that has no pattern");
    take_({.kinds = kind, .patterns = line.value, .source = line_});
  }

  void ParseEntry() {
    SuppressionProblem whole = {line_number_, line_, "an entry that has no closing brace"};
    const char* start = line_.data();
    Advance();
    Suppression entry;
    bool is_wanted = true;
    if (InEntry()) {
      whole.text = line_;
      Advance();
    }
    if (InEntry()) is_wanted = ParseKind(entry) && ParseFrames(entry);
    while (InEntry()) Advance();
    if (line_ != "}") return complain_(whole);
    entry.source = {start, line_.data() + line_.size()};
    Advance();
    if (!is_wanted) return;
    whole.what = "an entry that lacks a name, a kind or frames";
    return entry.patterns.empty() ? complain_(whole) : take_(entry);
  }

  bool ParseKind(Suppression& entry) {
    const Labelled line(line_);
    if (line.label.empty() || FramePattern::Parse(line_).type != FramePattern::Type::kInvalid) {
      Refuse("an entry whose name is not followed by TOOL:KIND");
      return false;
    }
    if (ListHas(line.label, kOwnSuppressionTool)) {
      entry.format = Suppression::Format::kOwnStack;
      entry.kinds = ReportKindNamed(line.value);
      if (entry.kinds.empty()) Refuse("an entry of an unknown kind");
    } else if (ListHas(line.label, "Memcheck")) {
      const auto* kind = std::ranges::find_if(kMemcheckKinds, [&](const MemcheckKind& each) {
        return IsAmong(each.names, line.value);
      });
      if (kind == kMemcheckKinds.end()) {
        Refuse("an entry of an unknown kind");
        return false;
      }
      entry.format = Suppression::Format::kMemcheck;
      entry.kinds = kind->report_kinds;
      entry.only_in_calls = kind->has_detail;
    }
    Advance();
    if (entry.only_in_calls && InEntry()) Advance();
    if (const Labelled leaks(line_); IsAmong("match-leak-kinds", leaks.label)) {
      entry.direct_leaks = ListHas(leaks.value, "all definite");
      entry.indirect_leaks = ListHas(leaks.value, "all indirect");
      Advance();
    }
    return !entry.kinds.empty();
  }

  bool ParseFrames(Suppression& entry) {
    for (const char* start = line_.data(); InEntry(); Advance()) {
      if (FramePattern::Parse(line_).type == FramePattern::Type::kInvalid) {
        Refuse("an entry with a frame that is not fun:NAME, obj:PATH, src:FILE or ...");
        return false;
      }
      entry.patterns = {start, line_.data() + line_.size()};
    }
    return true;
  }

  std::string_view rest_;
  std::string_view line_;
  size_t line_number_ = 0;
  absl::FunctionRef<void(const Suppression&)> take_;
  absl::FunctionRef<void(const SuppressionProblem&)> complain_;
};

}  // namespace

FramePattern FramePattern::Parse(std::string_view line) {
  // An editor may have turned the three dots into one character.
  if (line == "..." || line == "\xe2\x80\xa6") return {Type::kAnyFrames, {}};
  const Labelled parts(line);
  const int type = IndexInList("fun obj src", parts.label);
  if (type < 0 || parts.value.empty()) return {};
  return {static_cast<Type>(type), parts.value};
}

void ParseSuppressions(std::string_view text, absl::FunctionRef<void(const Suppression&)> take,
                       absl::FunctionRef<void(const SuppressionProblem&)> complain) {
  Parser(text, take, complain).Run();
}

void SuppressionComplaints::Add(const SuppressionProblem& problem) {
  if (++count_ > kMostComplaints) return;
  out_ << "safealloc: " << Printable{path_} << ':' << problem.line_number << ": ignoring "
       << problem.what << ": " << Printable{Before(problem.text, kLongestQuote)} << '\n';
}

SuppressionComplaints::~SuppressionComplaints() {
  if (count_ <= kMostComplaints) return;
  out_ << "safealloc: " << Printable{path_} << ": ignoring "
       << Count{count_ - kMostComplaints, "more bad line"} << '\n';
}

}  // namespace safealloc
