# Installing the library, and building against it.
load("@rules_cc//cc:defs.bzl", "cc_binary")
load("//build:rules.bzl", "catch_test", "test_library")

test_library(
    name = "cases",
    srcs = ["packaging_test.cc"],
    data = glob(["consumer/*"]),
    deps = ["//tests/support"],
    alwayslink = True,
)

cc_binary(
    name = "with_bazel_malloc",
    srcs = ["consumer/double_free.c"],
    malloc = "//:malloc",
)

catch_test(
    name = "packaging_test",
    size = "large",
    data = [
        ":with_bazel_malloc",
        "//packaging:package",
    ],
    deps = [":cases"],
)

catch_test(
    name = "bazel_route_test",
    size = "large",
    args = ["[bazel]"],
    data = ["//:WORKSPACE"],
    tags = ["manual"],
    deps = [":cases"],
)
