// The command's side of debug/output/check_protocol.h: the directory of one run, and what the
// processes have written into it. Failures throw.
#pragma once

#include <cstddef>
#include <cstdint>
#include <filesystem>
#include <map>
#include <set>
#include <string>
#include <vector>

namespace safealloc {

// A process as it was started.
struct JournalProcess {
  std::string program;
  std::string directory;
  std::vector<std::string> arguments;
  std::vector<std::string> variables;
};

struct ProcessReport {
  uint64_t process = 0;
  std::string json;
};

struct ProgramRuns {
  bool is_users = false;
  size_t checked = 0;  // Leaves out those that the option `program` excludes.
  size_t leak_checks = 0;
};

struct Journal {
  size_t process_count() const;

  std::map<std::string, ProgramRuns> programs;  // Those that loaded the library.
  std::set<std::string> executed;               // Paths, or names to look up in PATH.
  std::map<uint64_t, JournalProcess> processes;
  std::vector<ProcessReport> reports;
  std::set<std::string> notes;
  uint64_t suppressed_count = 0;
  uint64_t lost_count = 0;
  bool was_removed = false;  // The processes that started after that were not checked.
};

class JournalDirectory {
 public:
  struct Content {
    std::filesystem::path library;
    std::string options;
    std::string system_options;
    std::string suppressions;
  };

  explicit JournalDirectory(const Content& content);
  JournalDirectory(const JournalDirectory&) = delete;
  JournalDirectory& operator=(const JournalDirectory&) = delete;
  ~JournalDirectory();

  const std::filesystem::path& path() const { return path_; }
  Journal Read() const;

 private:
  void Fill(const Content& content);

  std::filesystem::path outer_;
  std::filesystem::path path_;
  int journal_ = -1;
};

}  // namespace safealloc
