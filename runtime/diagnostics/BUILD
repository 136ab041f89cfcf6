# Work on the whole heap, on request, on a signal or at exit: checks, profiles, dumps and figures.
load("//build:rules.bzl", "runtime_folder")

runtime_folder(
    name = "diagnostics",
    visibility = [
        "//build:above_runtime",
        "//runtime/control:__pkg__",
        "//runtime:__pkg__",
    ],
    deps = ["//runtime/observers"],
)
