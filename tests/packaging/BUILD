load("//build:rules.bzl", "catch_test")

catch_test(
    name = "packaging_test",
    size = "large",
    srcs = ["packaging_test.cc"],
    data = glob(["consumer/*"]) + [
        "//:WORKSPACE",
        "//packaging:package",
    ],
)
