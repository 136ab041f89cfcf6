# `safealloc replay`: runs a recorded trace on several allocators.
load("//build:rules.bzl", "tool_folder")

tool_folder(
    name = "replay",
    visibility = [
        "//cli/report:__pkg__",
        "//cli:__pkg__",
        "//tests:__subpackages__",
    ],
    deps = ["//cli/common"],
)
