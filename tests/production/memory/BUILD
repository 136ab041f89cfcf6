# The memory and the mappings that programs shaped like servers take.
load("//build:rules.bzl", "catch_test", "scenario_program")

scenario_program(
    name = "servers",
    srcs = [
        "servers.c",
        "//tests/production/process:programs/workload.h",
    ],
    # So that the weak references to the library's API are resolved when it is preloaded.
    copts = ["-fPIC"],
)

catch_test(
    name = "memory_test",
    srcs = ["memory_test.cc"],
    data = [
        ":servers",
        "//:libsafealloc",
    ],
)
