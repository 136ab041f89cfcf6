# `safealloc symbolize`: fills in the frames of reports.
load("//build:rules.bzl", "tool_folder")

tool_folder(
    name = "symbolize",
    visibility = [
        "//cli:__pkg__",
        "//cli/check:__pkg__",
        "//tests:__subpackages__",
    ],
    deps = ["//cli/symbols"],
)
