# The functions of <safealloc/safealloc.h>.
load("//build:rules.bzl", "runtime_folder")

runtime_folder(
    name = "safealloc",
    alwayslink = True,
    visibility = ["//api:__pkg__"],
    deps = ["//api/foreign"],
)
