load("//build:rules.bzl", "tool_binary", "tool_library")

tool_library(
    name = "cli",
    srcs = glob(
        ["**/*.cc"],
        exclude = ["main.cc"],
    ),
    hdrs = glob(["**/*.h"]),
    visibility = ["//build:outside_runtime"],
    deps = [
        "//inspect",
        "//third_party:abseil",
        "//third_party:cli11",
        "//third_party:elfutils",
        "//third_party:json",
    ],
)

tool_binary(
    name = "safealloc",
    srcs = ["main.cc"],
    visibility = ["//visibility:public"],
    deps = [":cli"],
)
