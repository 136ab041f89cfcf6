# The short selection of other people's tests, and the quick one of Debian's programs.
# scripts/conformance runs everything.
[
    sh_test(
        name = name,
        size = "large",
        srcs = ["conformance.py"],
        args = [
            selection,
            "--library=lib/libsafealloc.so.1",
        ],
        data = glob(["**"]) + ["//:libsafealloc"],
    )
    for name, selection in [
        ("conformance_test", "--short"),
        ("programs_test", "--quick"),
    ]
]
