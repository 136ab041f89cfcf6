# Address arithmetic, system calls and files: what needs nothing else of the library.
load("//build:rules.bzl", "runtime_folder")

runtime_folder(
    name = "base",
    visibility = [
        "//build:above_platform",
        "//platform/memory:__pkg__",
        "//platform:__pkg__",
    ],
)
