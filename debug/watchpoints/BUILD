# Watchpoints on chosen bytes, by page protection.
load("//build:rules.bzl", "runtime_folder")

runtime_folder(
    name = "watchpoints",
    visibility = [
        "//build:above_debug",
        "//debug:__pkg__",
    ],
    deps = ["//debug/recorders"],
)
