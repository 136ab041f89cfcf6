load("//build:rules.bzl", "catch_test", "scenario_program")

scenario_program(
    name = "profiled",
    srcs = ["profiled.c"],
    link = "shared",
)

scenario_program(
    name = "limited",
    srcs = ["limited.c"],
    link = "shared",
)

catch_test(
    name = "profiler_and_limits_test",
    srcs = ["profiler_and_limits_test.cc"],
    data = [
        ":limited",
        ":profiled",
        "//:libsafealloc",
    ],
)
