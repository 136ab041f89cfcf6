# glibc's allocation functions.
load("//build:rules.bzl", "runtime_folder")

runtime_folder(
    name = "libc",
    alwayslink = True,
    visibility = ["//api:__pkg__"],
    deps = ["//api/foreign"],
)
