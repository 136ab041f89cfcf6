# jemalloc's functions, controls and settings.
load("//build:rules.bzl", "runtime_folder")

runtime_folder(
    name = "jemalloc",
    alwayslink = True,
    visibility = ["//api:__pkg__"],
    deps = ["//api/foreign"],
)
