# Stores call stacks, and names their frames.
load("//build:rules.bzl", "runtime_folder")

runtime_folder(
    name = "stacks",
    visibility = [
        "//build:above_debug",
        "//debug/suppressions:__pkg__",
        "//debug:__pkg__",
    ],
    deps = ["//debug/output"],
)
