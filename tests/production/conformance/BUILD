# The short selection of other people's tests, and the quick one of Debian's programs.
# scripts/conformance runs everything.
load("@rules_shell//shell:sh_test.bzl", "sh_test")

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
