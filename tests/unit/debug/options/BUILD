# The option parser, and the checks that options resolve to.
load("//build:rules.bzl", "catch_test")

catch_test(
    name = "parser_test",
    srcs = ["parser_test.cc"],
    deps = ["//debug/options"],
)
