# Start-up, fork and exit, which wire every feature in.
load("//build:rules.bzl", "runtime_folder")

runtime_folder(
    name = "lifecycle",
    # Nothing above it refers to the constructor or to the exit handler.
    alwayslink = True,
    visibility = [
        "//build:above_runtime",
        "//runtime:__pkg__",
    ],
    deps = ["//runtime/checked_calls"],
)
