# LeakSanitizer's functions.
load("//build:rules.bzl", "runtime_folder")

runtime_folder(
    name = "lsan",
    alwayslink = True,
    visibility = ["//api:__pkg__"],
    deps = ["//api/foreign"],
)
