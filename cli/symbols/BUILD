# Finds functions, files and lines in ELF files.
load("//build:rules.bzl", "tool_folder")

tool_folder(
    name = "symbols",
    visibility = [
        "//cli:__subpackages__",
        "//tests:__subpackages__",
    ],
    deps = ["//cli/common"],
)
