// Files for tests: the build's outputs, and scratch space. Failures throw.
#pragma once

#include <string>
#include <string_view>
#include <vector>

namespace safealloc::testing {

// The absolute path of a file in the test's `data`, given its path from the repository's root.
std::string DataPath(std::string_view path);

// The shared library: the one beside the command if `data` has //:prefix, else //:libsafealloc.
std::string LibraryPath();
// The `safealloc` command. Needs //:prefix in `data`.
std::string CommandPath();

std::string ReadFile(const std::string& path);
void WriteFile(const std::string& path, std::string_view content);

// A fresh directory, removed with its content on destruction.
class TempDir {
 public:
  TempDir();
  TempDir(const TempDir&) = delete;
  TempDir& operator=(const TempDir&) = delete;
  ~TempDir();

  const std::string& path() const { return path_; }
  std::string operator/(std::string_view name) const { return path_ + "/" + std::string(name); }
  // The names of its entries, sorted.
  std::vector<std::string> List() const;

 private:
  std::string path_;
};

}  // namespace safealloc::testing
