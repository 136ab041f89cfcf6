# The log, the files that a user names, and the signals that ask for them.
load("//build:rules.bzl", "runtime_folder")

runtime_folder(
    name = "output",
    visibility = [
        "//build:above_debug",
        "//debug/stacks:__pkg__",
        "//debug:__pkg__",
    ],
    deps = ["//debug/options"],
)
