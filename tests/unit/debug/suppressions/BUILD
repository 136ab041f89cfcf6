# Reading suppressions, and matching reports against them.
load("//build:rules.bzl", "catch_test")

catch_test(
    name = "suppressions_test",
    srcs = ["suppressions_test.cc"],
    deps = ["//debug/report"],
)
