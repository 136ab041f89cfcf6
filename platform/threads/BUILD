# Thread identity, locks and fork handlers.
load("//build:rules.bzl", "runtime_folder")

runtime_folder(
    name = "threads",
    visibility = [
        "//build:above_platform",
        "//platform/unwind:__pkg__",
        "//platform:__pkg__",
    ],
    deps = ["//platform/process"],
)
