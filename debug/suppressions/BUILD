# Reads suppression files, and matches reports against them.
load("//build:rules.bzl", "runtime_folder")

runtime_folder(
    name = "suppressions",
    visibility = [
        "//build:above_debug",
        "//debug/report:__pkg__",
        "//debug:__pkg__",
    ],
    deps = ["//debug/stacks"],
)
