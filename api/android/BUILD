# Android's malloc hooks and leak-info functions.
load("//build:rules.bzl", "runtime_folder")

runtime_folder(
    name = "android",
    alwayslink = True,
    visibility = ["//api:__pkg__"],
    deps = ["//api/foreign"],
)
