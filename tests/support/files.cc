#include "tests/support/files.h"

#include <algorithm>
#include <cstdlib>
#include <filesystem>
#include <fstream>
#include <sstream>
#include <stdexcept>

namespace safealloc::testing {
namespace {

namespace fs = std::filesystem;

// Bazel starts a test in the root of its data.
const fs::path& DataRoot() {
  static const fs::path root = fs::current_path();
  return root;
}

}  // namespace

std::string DataPath(std::string_view path) {
  const fs::path file = DataRoot() / path;
  if (!fs::exists(file)) throw std::runtime_error(std::string(path) + " is not in the test's data");
  return fs::canonical(file);
}

std::string LibraryPath() {
  constexpr std::string_view kBesideCommand = "prefix/lib/libsafealloc.so.1";
  return DataPath(fs::exists(DataRoot() / kBesideCommand) ? kBesideCommand
                                                          : "lib/libsafealloc.so.1");
}

std::string CommandPath() { return DataPath("prefix/bin/safealloc"); }

std::string ReadFile(const std::string& path) {
  const std::ifstream file(path, std::ios::binary);
  if (!file) throw std::runtime_error("cannot read " + path);
  std::ostringstream content;
  content << file.rdbuf();
  return content.str();
}

void WriteFile(const std::string& path, std::string_view content) {
  std::ofstream file(path, std::ios::binary);
  if (!(file << content << std::flush)) throw std::runtime_error("cannot write " + path);
}

TempDir::TempDir() : path_(fs::temp_directory_path() / "safealloc-test-XXXXXX") {
  if (mkdtemp(path_.data()) == nullptr) throw std::runtime_error("cannot create " + path_);
}

TempDir::~TempDir() {
  std::error_code ignored;
  fs::remove_all(path_, ignored);
}

std::vector<std::string> TempDir::List() const {
  std::vector<std::string> names;
  for (const auto& entry : fs::directory_iterator(path_)) names.push_back(entry.path().filename());
  std::sort(names.begin(), names.end());
  return names;
}

}  // namespace safealloc::testing
