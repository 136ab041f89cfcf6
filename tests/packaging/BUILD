# Installing the library, and building against it.
load("@rules_cc//cc:defs.bzl", "cc_binary")
load("//build:rules.bzl", "catch_test")

cc_binary(
    name = "with_bazel_malloc",
    srcs = ["consumer/double_free.c"],
    malloc = "//:malloc",
)

catch_test(
    name = "packaging_test",
    size = "large",
    srcs = ["packaging_test.cc"],
    data = glob(["consumer/*"]) + [
        ":with_bazel_malloc",
        "//packaging",
    ],
)
