# Features that see each of the program's calls: counters, limits, recording and injected failures.
load("//build:rules.bzl", "runtime_folder")

runtime_folder(
    name = "observers",
    visibility = [
        "//build:above_runtime",
        "//runtime/diagnostics:__pkg__",
        "//runtime:__pkg__",
    ],
    deps = ["//runtime/cxx"],
)
