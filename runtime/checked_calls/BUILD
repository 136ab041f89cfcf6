# Wrappers around libc's functions, which check the heap bytes that each call reads and writes.
load("//build:rules.bzl", "runtime_folder")

runtime_folder(
    name = "checked_calls",
    visibility = [
        "//build:above_runtime",
        "//runtime/lifecycle:__pkg__",
        "//runtime:__pkg__",
    ],
    deps = ["//runtime/calls"],
)
