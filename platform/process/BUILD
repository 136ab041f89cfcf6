# The process around the library: its environment, modules, clocks and child processes.
load("//build:rules.bzl", "runtime_folder")

runtime_folder(
    name = "process",
    visibility = [
        "//build:above_platform",
        "//platform/threads:__pkg__",
        "//platform:__pkg__",
    ],
    deps = ["//platform/memory"],
)
