# Catches memory faults, and decodes them for each CPU.
load("//build:rules.bzl", "runtime_folder")

runtime_folder(
    name = "faults",
    visibility = [
        "//build:above_platform",
        "//platform/stop_threads:__pkg__",
        "//platform:__pkg__",
    ],
    deps = ["//platform/unwind"],
)
