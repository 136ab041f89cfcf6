# The tiers, then the heap that joins them, then what is done to a block.
load("//build:rules.bzl", "runtime_layer")

runtime_layer(
    name = "allocator",
    # Lowest first.
    folders = [
        "page_heap",
        "central",
        "thread_cache",
        "fence_pool",
        "heap",
        "blocks",
    ],
    visibility = ["//build:above_allocator"],
)
