# The records that all checks share, a call and an error, and text output that never allocates.
load("//build:rules.bzl", "runtime_folder")

runtime_folder(
    name = "base",
    visibility = [
        "//build:above_debug",
        "//debug/blocks:__pkg__",
        "//debug:__pkg__",
    ],
    deps = ["//platform"],
)

exports_files(["version.h"])
