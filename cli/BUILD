# The `safealloc` command, one folder for each subcommand. It uses neither runtime/ nor api/.
load("//build:rules.bzl", "tool_binary", "tool_library")

tool_library(
    name = "cli",
    visibility = ["//tests:__subpackages__"],
    deps = [
        "//cli/check",
        "//cli/control",
        "//cli/inspect",
        "//cli/options",
        "//cli/replay",
        "//cli/report",
        "//cli/run",
        "//cli/symbolize",
    ],
)

tool_binary(
    name = "safealloc",
    srcs = ["main.cc"],
    visibility = ["//visibility:public"],
    deps = [":cli"],
)
