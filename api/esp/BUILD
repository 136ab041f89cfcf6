# ESP-IDF's heap functions and heap tracing.
load("//build:rules.bzl", "runtime_folder")

runtime_folder(
    name = "esp",
    alwayslink = True,
    visibility = ["//api:__pkg__"],
    deps = ["//api/foreign"],
)
