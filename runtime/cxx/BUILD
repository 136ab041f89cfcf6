# Borrows the program's C++ runtime, for new-handlers and exceptions.
load("//build:rules.bzl", "runtime_folder")

runtime_folder(
    name = "cxx",
    # The nothrow operators must catch what a new-handler throws.
    copts = ["-fexceptions"],
    visibility = [
        "//build:above_runtime",
        "//runtime/observers:__pkg__",
        "//runtime:__pkg__",
    ],
    deps = ["//runtime/base"],
)
