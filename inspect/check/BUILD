# Verifies the integrity of a heap.
load("//build:rules.bzl", "runtime_folder")

runtime_folder(
    name = "check",
    visibility = [
        "//build:above_inspect",
        "//inspect/leaks:__pkg__",
        "//inspect:__pkg__",
    ],
    deps = ["//inspect/view"],
)
