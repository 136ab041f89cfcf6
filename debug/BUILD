load("//build:rules.bzl", "runtime_library")

exports_files(["version.h"])

runtime_library(
    name = "debug",
    srcs = glob(["**/*.cc"]),
    hdrs = glob([
        "**/*.h",
        "**/*.inc",
    ]),
    visibility = ["//build:above_debug"],
    deps = ["//platform"],
)

exports_files(
    ["quarantine.cc"],
    visibility = ["//tests/model:__pkg__"],
)
