# What is recorded of a running program: heap profiles, call traces and lists of live blocks.
load("//build:rules.bzl", "runtime_folder")

runtime_folder(
    name = "recorders",
    visibility = [
        "//build:above_debug",
        "//debug/watchpoints:__pkg__",
        "//debug:__pkg__",
    ],
    deps = ["//debug/report"],
)
