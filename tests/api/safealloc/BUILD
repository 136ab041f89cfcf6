# The library's own functions: heap figures and walks, the profiler, limits and failures.
load("//build:rules.bzl", "catch_test", "scenario_program")

scenario_program(
    name = "heap_calls",
    srcs = ["heap_calls.c"],
    link = "shared",
)

scenario_program(
    name = "limited",
    srcs = ["limited.c"],
    link = "shared",
)

scenario_program(
    name = "profiled",
    srcs = ["profiled.c"],
    link = "shared",
)

catch_test(
    name = "heap_calls_test",
    srcs = ["heap_calls_test.cc"],
    data = [
        ":heap_calls",
        "//:libsafealloc",
    ],
)

catch_test(
    name = "limit_test",
    srcs = ["limit_test.cc"],
    data = [
        ":limited",
        "//:libsafealloc",
    ],
)

catch_test(
    name = "profiler_test",
    srcs = ["profiler_test.cc"],
    data = [
        ":profiled",
        "//:libsafealloc",
    ],
)
