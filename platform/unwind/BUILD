# Walks the calling thread's stack, and finds its registers.
load("//build:rules.bzl", "runtime_folder")

runtime_folder(
    name = "unwind",
    visibility = [
        "//build:above_platform",
        "//platform/faults:__pkg__",
        "//platform:__pkg__",
    ],
    deps = ["//platform/threads"],
)
