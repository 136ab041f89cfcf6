# The quarantine and its shards.
load("//build:rules.bzl", "catch_test")

catch_test(
    name = "quarantine_shards_test",
    srcs = ["quarantine_shards_test.cc"],
    deps = ["//debug/blocks"],
)
