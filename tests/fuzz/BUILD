# Fuzzers for each parser, and stored files of each format.
load("//build:rules.bzl", "test_library")

package(default_visibility = ["//build:outside_runtime"])

# scripts/fuzz builds and runs the fuzzers. Compiling them here keeps them in step with the code.
test_library(
    name = "fuzzers",
    srcs = glob(["*_fuzzer.cc"]),
    deps = [":checks"],
)

test_library(
    name = "checks",
    hdrs = glob(["*.h"]),
    deps = ["//cli"],
)

# Files of each version of each format. Tests read them too: add new ones, and never change one.
filegroup(
    name = "seeds",
    srcs = glob(["seeds/**"]),
)
