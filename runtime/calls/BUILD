# The way of a call from an exported function to the allocator: fast path, hooks and slow path.
load("//build:rules.bzl", "runtime_folder")

runtime_folder(
    name = "calls",
    visibility = [
        "//build:above_runtime",
        "//runtime/checked_calls:__pkg__",
        "//runtime:__pkg__",
    ],
    deps = ["//runtime/control"],
)
