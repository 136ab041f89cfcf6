# `safealloc run`: starts a program on the library.
load("//build:rules.bzl", "tool_folder")

tool_folder(
    name = "run",
    visibility = [
        "//cli:__pkg__",
        "//cli/check:__pkg__",
        "//tests:__subpackages__",
    ],
    deps = ["//cli/common"],
)
