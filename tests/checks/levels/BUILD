# The mistakes that each level catches.
load("//build:rules.bzl", "catch_test", "scenario_program")

scenario_program(
    name = "mistakes",
    srcs = ["mistakes.c"],
)

scenario_program(
    name = "mismatches",
    srcs = ["mismatches.cc"],
)

catch_test(
    name = "levels_test",
    srcs = ["levels_test.cc"],
    data = [
        ":mismatches",
        ":mistakes",
        "//:libsafealloc",
    ],
)
