load("@rules_cc//cc:defs.bzl", "cc_library")
load("//build:rules.bzl", "runtime_library")

package(default_visibility = ["//build:above_api"])

exports_files(["exported_symbols.txt"])

filegroup(
    name = "header_files",
    srcs = glob(["include/**/*.h"]),
)

cc_library(
    name = "headers",
    hdrs = [":header_files"],
    includes = ["include"],
)

runtime_library(
    name = "api",
    srcs = glob(["**/*.cc"]),
    hdrs = glob(
        ["**/*.h"],
        exclude = ["include/**"],
    ),
    deps = [
        ":headers",
        "//inspect",
    ],
)
