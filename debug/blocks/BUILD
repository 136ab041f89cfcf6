# What the checks keep in and beside a block: canaries, guards, keys, records and the quarantine.
load("//build:rules.bzl", "runtime_folder")

runtime_folder(
    name = "blocks",
    visibility = [
        "//build:above_debug",
        "//debug/options:__pkg__",
        "//debug:__pkg__",
    ],
    deps = ["//debug/base"],
)
