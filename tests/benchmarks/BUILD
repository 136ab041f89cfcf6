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
