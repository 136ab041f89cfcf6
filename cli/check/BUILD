# `safealloc check`: runs a test suite under the heap checks, and merges what its processes find.
load("//build:rules.bzl", "tool_folder")

tool_folder(
    name = "check",
    visibility = [
        "//cli:__pkg__",
        "//tests:__subpackages__",
    ],
    deps = [
        "//cli/report",
        "//cli/run",
        "//cli/symbolize",
    ],
)
