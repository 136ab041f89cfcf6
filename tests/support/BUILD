# The harness that runs programs for tests, and its matchers.
load("@rules_cc//cc:defs.bzl", "cc_library")
load("//build:rules.bzl", "catch_test", "scenario_program", "test_library")

package(default_visibility = ["//build:above_api"])

test_library(
    name = "support",
    srcs = [
        "files.cc",
        "outcome.cc",
        "program.cc",
    ],
    hdrs = [
        "files.h",
        "matchers.h",
        "outcome.h",
        "program.h",
    ],
    deps = [
        "//third_party:abseil",
        "//third_party:catch2",
    ],
)

cc_library(
    name = "scenario",
    hdrs = [
        "churn.h",
        "scenario.h",
    ],
)

scenario_program(
    name = "harness_scenarios",
    srcs = ["harness_scenarios.c"],
)

catch_test(
    name = "harness_test",
    srcs = ["harness_test.cc"],
    data = [":harness_scenarios"],
)
