# Holds the process's other threads still, by ptrace or by a signal.
load("//build:rules.bzl", "runtime_folder")

runtime_folder(
    name = "stop_threads",
    visibility = [
        "//build:above_platform",
        "//platform:__pkg__",
    ],
    deps = ["//platform/faults"],
)
