# Stores call stacks, names their frames, and matches them against suppressions.
load("//build:rules.bzl", "runtime_folder")

runtime_folder(
    name = "stacks",
    visibility = [
        "//build:above_debug",
        "//debug/report:__pkg__",
        "//debug:__pkg__",
    ],
    deps = ["//debug/output"],
)
