load("@rules_shell//shell:sh_test.bzl", "sh_test")

sh_test(
    name = "harness_test",
    size = "small",
    srcs = ["harness_test.py"],
    data = [
        "//:lib/libsafealloc.so.1",
        "//benchmarks:RESULTS.md",
        "//benchmarks:harness",
        "//benchmarks:launch",
        "//benchmarks:trivial",
        "//docs:performance.md",
    ],
    env = {
        "PYTHONDONTWRITEBYTECODE": "1",
        "PYTHONPATH": ".",
    },
)

sh_test(
    name = "scaling_test",
    size = "small",
    srcs = ["scaling_test.py"],
    data = [
        "//benchmarks:harness",
        "//benchmarks:launch",
        "//benchmarks:many_threads",
    ],
    env = {
        "PYTHONDONTWRITEBYTECODE": "1",
        "PYTHONPATH": ".",
    },
)

sh_test(
    name = "servers_test",
    size = "small",
    srcs = ["servers_test.py"],
    data = ["//benchmarks:harness"],
    env = {
        "PYTHONDONTWRITEBYTECODE": "1",
        "PYTHONPATH": ".",
    },
)
