# `safealloc inspect` on core files and running processes.
load("//build:rules.bzl", "catch_test", "scenario_program", "test_library")

scenario_program(
    name = "crashes",
    srcs = ["crashes.c"],
)

scenario_program(
    name = "crashes_static_stripped",
    srcs = ["crashes.c"],
    link = "static",
    linkopts = [
        "-s",
        "-static",
    ],
)

test_library(
    name = "inspection",
    hdrs = ["inspection.h"],
    visibility = ["//tests/formats:__pkg__"],
    deps = ["//tests/support"],
)

catch_test(
    name = "inspect_test",
    srcs = [
        "core_test.cc",
        "process_test.cc",
    ],
    data = [
        ":crashes",
        ":crashes_static_stripped",
        "//:prefix",
        "//tests/fuzz:seeds",
    ],
    deps = [
        ":inspection",
        "//inspect/view",
    ],
)
