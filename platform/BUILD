load("//build:rules.bzl", "runtime_library")

runtime_library(
    name = "platform",
    srcs = glob(["**/*.cc"]),
    hdrs = glob(["**/*.h"]),
    visibility = ["//build:above_platform"],
)

exports_files(
    [
        "lock.cc",
        "metadata_memory.cc",
    ],
    visibility = ["//tests/model:__pkg__"],
)
