# Mapping, protecting and safely reading memory, and the memory of the library's own data.
load("//build:rules.bzl", "runtime_folder")

runtime_folder(
    name = "memory",
    visibility = [
        "//build:above_platform",
        "//platform/process:__pkg__",
        "//platform:__pkg__",
    ],
    deps = ["//platform/base"],
)
