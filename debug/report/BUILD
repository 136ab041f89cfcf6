# Turns an error into a report, in each format.
load("//build:rules.bzl", "runtime_folder")

runtime_folder(
    name = "report",
    visibility = [
        "//build:above_debug",
        "//debug/recorders:__pkg__",
        "//debug:__pkg__",
    ],
    deps = ["//debug/suppressions"],
)
