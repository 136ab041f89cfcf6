# The C++ operators new and delete.
load("//build:rules.bzl", "runtime_folder")

runtime_folder(
    name = "cpp",
    alwayslink = True,
    visibility = ["//api:__pkg__"],
    deps = ["//api/foreign"],
)
