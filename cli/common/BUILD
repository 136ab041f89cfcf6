# What the subcommands share: exit statuses, reading and formatting text, and preloading.
load("//build:rules.bzl", "tool_folder")

tool_folder(
    name = "common",
    visibility = [
        "//cli:__subpackages__",
        "//tests:__subpackages__",
    ],
    deps = [
        "//inspect",
        "//third_party:abseil",
        "//third_party:cli11",
        "//third_party:elfutils",
        "//third_party:json",
    ],
)
