# ESP-IDF's heap functions and tracing.
load("//build:rules.bzl", "catch_test", "scenario_program")

[scenario_program(
    name = name,
    srcs = ["firmware.c"],
    copts = copts,
    link = link,
) for name, link, copts in [
    ("firmware", "shared", []),
    ("firmware_deep", "static", ["-DCONFIG_HEAP_TRACING_STACK_DEPTH=5"]),
    ("firmware_flat", "shared", ["-DCONFIG_HEAP_TRACING_STACK_DEPTH=0"]),
]]

catch_test(
    name = "esp_test",
    srcs = ["esp_test.cc"],
    data = [
        ":firmware",
        ":firmware_deep",
        ":firmware_flat",
        "//:libsafealloc",
    ],
)
