# The short selection. scripts/conformance runs everything.
sh_test(
    name = "conformance_test",
    size = "large",
    srcs = ["conformance.py"],
    args = [
        "--short",
        "--library=lib/libsafealloc.so.1",
    ],
    data = [
        "Threads.java",
        "cpython_modules.txt",
        "threads.js",
        "//:libsafealloc",
    ],
)
