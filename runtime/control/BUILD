# Serves the requests of `safealloc control`.
load("//build:rules.bzl", "runtime_folder")

runtime_folder(
    name = "control",
    visibility = [
        "//build:above_runtime",
        "//runtime/calls:__pkg__",
        "//runtime:__pkg__",
    ],
    deps = ["//runtime/diagnostics"],
)
