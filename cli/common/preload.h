// Puts a library into the programs that this process starts. Failures throw.
#pragma once

#include <filesystem>
#include <optional>
#include <string>

namespace safealloc {

std::filesystem::path OwnProgram();

// Looks `name` up like a command. Empty when PATH has no such program.
std::string FindProgram(const std::string& name);
// The same, but for a script it is the interpreter.
std::string ProgramThatLoads(const std::string& program);
bool IsElfFile(const std::string& path);

// The shared library of the installation that this command belongs to.
std::filesystem::path InstalledLibrary();

// Changes this process's environment, so that `library` comes before any other preloaded one.
void PreloadInChildren(const std::filesystem::path& library);

// A sentence on why the loader would not preload into `program`, which is looked up like a command.
std::optional<std::string> PreloadObstacle(const std::string& program);

}  // namespace safealloc
