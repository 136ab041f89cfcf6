# The text writer.
load("//build:rules.bzl", "catch_test")

catch_test(
    name = "text_writer_test",
    srcs = ["text_writer_test.cc"],
    deps = ["//debug/base"],
)
