# `safealloc control`: asks things of a running process.
load("//build:rules.bzl", "tool_folder")

tool_folder(
    name = "control",
    visibility = [
        "//cli:__pkg__",
        "//tests:__subpackages__",
    ],
    deps = ["//cli/inspect"],
)
