load("//build:rules.bzl", "runtime_library")

runtime_library(
    name = "allocator",
    srcs = glob(["**/*.cc"]),
    hdrs = glob(["**/*.h"]),
    visibility = ["//build:above_allocator"],
    deps = ["//debug"],
)

# Tests compile the tiers again, under sanitizers.
filegroup(
    name = "sources",
    srcs = glob(["*.cc"]),
    visibility = ["//tests/model:__pkg__"],
)
