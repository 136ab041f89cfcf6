# `safealloc options`: prints the option table.
load("//build:rules.bzl", "tool_folder")

tool_folder(
    name = "options",
    visibility = [
        "//cli:__pkg__",
        "//tests:__subpackages__",
    ],
    deps = ["//cli/common"],
)
