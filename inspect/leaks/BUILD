# Finds the blocks that no pointer leads to, and words them as reports.
load("//build:rules.bzl", "runtime_folder")

runtime_folder(
    name = "leaks",
    visibility = [
        "//build:above_inspect",
        "//inspect/this_process:__pkg__",
        "//inspect:__pkg__",
    ],
    deps = ["//inspect/check"],
)
