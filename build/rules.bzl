"""One macro for each kind of code in the project, with the flags that kind needs.

A target's own `copts` come last, so they override these.
"""

load("@rules_cc//cc:defs.bzl", "cc_binary", "cc_library", "cc_test")
load(":flags.bzl", "CXX", "IN_OTHER_PROJECT", "NO_BUILTIN_MALLOC", "RUNTIME", "RUNTIME_CLANG", "RUNTIME_GCC", "TOOL", "WARNINGS")

_C = ["-std=gnu17", "-D_GNU_SOURCE"]

_SCENARIO_CXX = CXX + ["-Wno-mismatched-new-delete"]

_RUNTIME = CXX + WARNINGS + NO_BUILTIN_MALLOC + RUNTIME

_TOOL = CXX + WARNINGS + TOOL

_TEST = CXX + WARNINGS + ["-O0"]

# These programs misuse memory on purpose, and each call must stay in the code and on the stack.
_SCENARIO = WARNINGS + [
    "-O2",
    "-g",
    "-U_FORTIFY_SOURCE",
    "-fno-builtin",
    "-fno-optimize-sibling-calls",
    "-Wno-array-bounds",
    "-Wno-deprecated-declarations",
    "-Wno-free-nonheap-object",
    "-Wno-unused-parameter",
]

_SCENARIO_GCC = [
    "-Wno-alloc-size-larger-than",
    "-Wno-maybe-uninitialized",
    "-Wno-mismatched-dealloc",
    "-Wno-stringop-overflow",
    "-Wno-use-after-free",
]

_SCENARIO_LINKS = {
    "none": [],
    "shared": ["//:shared"],
    "static": ["//:malloc"],
}

def _by_compiler(clang = [], gcc = []):
    return select({
        "//build:clang": clang,
        "//conditions:default": gcc,
    })

def runtime_library(name, copts = [], deps = [], **attributes):
    """Code that is loaded into other programs: it needs only libc, and exports nothing itself."""
    lock_profile = select({
        "//build:lock_profile": ["-DSAFEALLOC_LOCK_PROFILE"],
        "//conditions:default": [],
    })
    in_other_project = IN_OTHER_PROJECT if Label("//build").workspace_name else []
    cc_library(
        name = name,
        copts = _RUNTIME + _by_compiler(RUNTIME_CLANG, RUNTIME_GCC) + in_other_project +
                lock_profile + copts,
        linkstatic = True,
        deps = deps + ["//third_party:abseil_headers"],
        **attributes
    )

def runtime_folder(name, **attributes):
    """Every source and header of one folder of the library.

    It depends on the folder before it in its layer, so it can include only lower folders. Tests
    that compile the files again, with other flags, find them in `:sources`.
    """
    sources = native.glob(["**/*.cc"])
    headers = native.glob(["**/*.h", "**/*.inc"])
    runtime_library(name = name, srcs = sources, hdrs = headers, **attributes)
    for_tests = ["//tests:__subpackages__"]
    layer = ["//%s:__pkg__" % native.package_name().split("/")[0]]
    native.filegroup(name = "sources", srcs = sources + headers, visibility = for_tests + layer)
    native.exports_files(sources, visibility = for_tests)

def runtime_layer(name, folders, visibility):
    """All the folders of one layer of the library, and their files as `:sources`."""
    packages = ["//%s/%s" % (name, folder) for folder in folders]
    runtime_library(name = name, deps = packages, visibility = visibility)
    native.filegroup(
        name = "sources",
        srcs = [package + ":sources" for package in packages],
        visibility = ["//tests:__subpackages__"],
    )

def tool_library(name, copts = [], **attributes):
    """Ordinary C++, for the command."""
    cc_library(name = name, copts = _TOOL + copts, linkstatic = True, **attributes)

def tool_folder(name, generated = [], **attributes):
    """Every source and header of one folder of the command, and its `generated` sources."""
    sources = native.glob(["**/*.cc"]) + generated
    tool_library(name = name, srcs = sources, hdrs = native.glob(["**/*.h"]), **attributes)

def tool_binary(name, copts = [], linkopts = [], **attributes):
    """An ordinary C++ program."""
    cc_binary(name = name, copts = _TOOL + copts, linkopts = ["-pthread"] + linkopts, **attributes)

def test_library(name, copts = [], **attributes):
    """Helpers that several tests share."""
    cc_library(name = name, copts = _TEST + copts, linkstatic = True, testonly = True, **attributes)

def catch_test(name, copts = [], deps = [], size = "medium", **attributes):
    """A Catch2 test, with its main and the harness of tests/support."""
    cc_test(
        name = name,
        size = size,
        copts = _TEST + copts,
        linkstatic = True,
        deps = deps + ["//tests/support"],
        **attributes
    )

def scenario_program(name, srcs, link = "none", copts = [], linkopts = [], deps = [], **attributes):
    """A program, all C or all C++, that a test runs on the library.

    Args:
      name: The program's name.
      srcs: Its sources, which may include tests/support/scenario.h and the public headers.
      link: "none" for a program to preload into, or the library to link: "shared" or "static".
      copts: More compiler flags.
      linkopts: More linker flags.
      deps: More libraries.
      **attributes: Passed to cc_binary.
    """
    language = _SCENARIO_CXX if any([source.endswith(".cc") for source in srcs]) else _C
    cc_binary(
        name = name,
        srcs = srcs,
        copts = language + _SCENARIO + _by_compiler(gcc = _SCENARIO_GCC) + copts,
        # Bazel links libstdc++ into everything; a C program must run without it.
        linkopts = ["-pthread"] + linkopts + ["-Wl,--as-needed"],
        deps = deps + _SCENARIO_LINKS[link] + ["//api/include", "//tests/support:scenario"],
        **attributes
    )


def benchmark_program(name, src, **attributes):
    """A C or C++ program that the benchmark runs on each allocator, with every call kept."""
    cc_binary(
        name = name,
        srcs = [src],
        copts = (CXX if src.endswith(".cc") else _C) + WARNINGS + NO_BUILTIN_MALLOC + ["-O2"],
        linkopts = ["-pthread", "-Wl,--as-needed"],
        **attributes
    )
