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
    srcs = glob(
        ["**/*.cc"],
        exclude = ["cpp/cxx_runtime.cc"],
    ),
    hdrs = glob(
        ["**/*.h"],
        exclude = ["include/**"],
    ),
    deps = [
        ":cxx_runtime",
        ":headers",
        "//inspect",
    ],
)

# The nothrow operators must catch what a new-handler throws.
runtime_library(
    name = "cxx_runtime",
    srcs = ["cpp/cxx_runtime.cc"],
    hdrs = ["cpp/cxx_runtime.h"],
    copts = ["-fexceptions"],
    deps = ["//platform"],
)
