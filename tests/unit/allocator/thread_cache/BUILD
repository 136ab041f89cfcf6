# Thread caches, their sizing and their registry, with one thread playing many.
load("//build:rules.bzl", "catch_test")

catch_test(
    name = "thread_cache_test",
    srcs = ["thread_cache_test.cc"],
    deps = [
        "//allocator/thread_cache",
        "//tests/unit/allocator/central:own_central",
    ],
)
