# The stacks in reports: unwinding and symbols.
load("//build:rules.bzl", "catch_test", "scenario_program")

scenario_program(
    name = "stacks",
    srcs = ["stacks.cc"],
    link = "shared",
    linkopts = ["-Wl,--build-id"],
)

catch_test(
    name = "stacks_test",
    srcs = ["stacks_test.cc"],
    data = [
        ":stacks",
        "//:prefix",
    ],
)
