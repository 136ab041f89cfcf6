// Merges the errors of many processes into distinct bugs.
//
// Two errors are one bug if their kinds and the source lines of their stacks agree. Addresses and
// sizes may differ. So may the place where damage was noticed, if the block's origin is known.
#pragma once

#include <cstddef>
#include <cstdint>
#include <map>
#include <set>
#include <string>
#include <utility>
#include <vector>

#include "cli/report/diagnostic.h"
#include "cli/report/error_log.h"
#include "cli/report/profile.h"
#include "cli/symbols/symbols.h"

namespace safealloc {

// The kind, and the stacks that tell one bug from another.
using BugIdentity = std::pair<std::string, std::vector<TitledStack>>;

struct MergedBug {
  BugIdentity identity;
  LoggedError first;
  Diagnostic diagnostic;
  Usage amount;  // For an error, `blocks` is its number of occurrences.
  uint64_t process_count = 0;
  std::set<size_t> logs;
};

class BugList {
 public:
  // `symbols` names the frames that a process could not. It may be null.
  explicit BugList(Symbols* symbols) : symbols_(symbols) {}

  // `log` tells files apart: processes on different machines can share an id.
  void Add(const LoggedError& error, size_t log);

  // Drops the bugs that `known` has too.
  void Remove(const BugList& known);

  // Errors first, most frequent first; then leaks, largest first.
  std::vector<MergedBug> Ranked() const;
  std::vector<Diagnostic> Diagnostics() const;

  // Leaked memory, by the stack that allocated it.
  Profile Leaks() const;

 private:
  using Process = std::pair<size_t, uint64_t>;  // A log and a process id.

  struct Sighting {
    Process process;
    uint64_t process_count;
    uint64_t scan;
    Usage amount;  // For an error, `blocks` is its number of occurrences.
  };

  struct Bug {
    Diagnostic diagnostic;  // As first seen.
    LoggedError first;
    bool is_leak = false;
    std::vector<Sighting> sightings;
  };

  struct Tally {
    Usage amount;
    std::map<Process, uint64_t> processes;  // With the number that each stands for.
  };

  std::vector<Frame> Resolve(const LoggedStack& stack) const;
  Tally Count(const Bug& bug) const;

  Symbols* symbols_;
  std::map<BugIdentity, Bug> bugs_;
  // Each leak check reports what earlier ones did, so only a process's last one counts.
  std::map<Process, uint64_t> last_scans_;
  // Where a later "repeat" line finds the error with an id: a bug, and one of its sightings.
  std::map<std::pair<Process, uint64_t>, std::pair<Bug*, size_t>> by_id_;
};

}  // namespace safealloc
