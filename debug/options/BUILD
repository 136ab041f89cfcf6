# The option table, its parser and help, and the checks that the options resolve to.
load("//build:rules.bzl", "runtime_folder")

runtime_folder(
    name = "options",
    visibility = [
        "//build:above_debug",
        "//debug/output:__pkg__",
        "//debug:__pkg__",
    ],
    deps = ["//debug/blocks"],
)
