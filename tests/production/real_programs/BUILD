# Everyday programs run on the library.
load("//build:rules.bzl", "catch_test")

catch_test(
    name = "real_programs_test",
    srcs = ["real_programs_test.cc"],
    data = ["//:libsafealloc"],
)
