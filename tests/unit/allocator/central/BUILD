# The central tier, over a page heap of its own.
load("//build:rules.bzl", "catch_test", "test_library")

test_library(
    name = "own_central",
    hdrs = ["own_central.h"],
    visibility = ["//tests/unit/allocator:__subpackages__"],
    deps = ["//allocator/central"],
)

catch_test(
    name = "central_test",
    srcs = ["central_test.cc"],
    deps = [":own_central"],
)
