# The page heap, over a model of the kernel.
load("//build:rules.bzl", "catch_test")

catch_test(
    name = "page_heap_test",
    srcs = [
        "fake_os.h",
        "page_heap_test.cc",
    ],
    deps = ["//allocator/page_heap"],
)
