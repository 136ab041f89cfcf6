load("//build:rules.bzl", "catch_test", "test_library")

test_library(
    name = "cases",
    srcs = ["packaging_test.cc"],
    data = glob(["consumer/*"]),
    deps = ["//tests/support"],
    alwayslink = True,
)

catch_test(
    name = "packaging_test",
    size = "large",
    data = ["//packaging:package"],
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
