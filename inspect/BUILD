load("//build:rules.bzl", "runtime_library")

runtime_library(
    name = "inspect",
    srcs = glob(["**/*.cc"]),
    hdrs = glob(["**/*.h"]),
    visibility = ["//build:above_inspect"],
    deps = ["//allocator"],
)
