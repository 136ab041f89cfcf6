# `safealloc inspect`: reads the heap of a core file or of another process.
load("//build:rules.bzl", "tool_folder")

tool_folder(
    name = "inspect",
    visibility = [
        "//cli:__pkg__",
        "//cli/control:__pkg__",
        "//tests:__subpackages__",
    ],
    deps = ["//cli/report"],
)
