"""One macro for each kind of code in the project, with the flags that kind needs.

A target's own `copts` come last, so they override these.
"""

load("@rules_cc//cc:defs.bzl", "cc_binary", "cc_library", "cc_test")

_WARNINGS = [
    "-Wall",
    "-Wextra",
    "-Wimplicit-fallthrough",
    "-Wvla",
    # Designated initialisers leave out the members that keep their defaults.
    "-Wno-missing-field-initializers",
]

_CXX = [
    "-std=c++20",
    "-fsized-deallocation",
]

_C = ["-std=gnu17", "-D_GNU_SOURCE"]

_SCENARIO_CXX = _CXX + ["-Wno-mismatched-new-delete"]

# The compiler must not turn the allocator's own code into calls to the allocator.
_NO_BUILTIN_MALLOC = ["-fno-builtin-" + name for name in [
    "aligned_alloc",
    "calloc",
    "free",
    "malloc",
    "posix_memalign",
    "realloc",
]]

_RUNTIME = _CXX + _WARNINGS + _NO_BUILTIN_MALLOC + [
    "-O2",
    "-g",
    "-DNDEBUG",
    "-U_FORTIFY_SOURCE",
    "-fPIC",
    "-fvisibility=hidden",
    "-fvisibility-inlines-hidden",
    "-fno-exceptions",
    "-fno-rtti",
    "-fno-threadsafe-statics",
    "-fno-stack-protector",
    "-fomit-frame-pointer",
    "-fasynchronous-unwind-tables",
]

_TOOL = _CXX + _WARNINGS + ["-O1"]

_TEST = _CXX + _WARNINGS + ["-O0"]

# These programs misuse memory on purpose, and each call must stay in the code and on the stack.
_SCENARIO = _WARNINGS + [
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

def runtime_library(name, copts = [], **attributes):
    """Code that is loaded into other programs: it needs only libc, and exports nothing itself."""
    cc_library(
        name = name,
        # objcopy cannot make GCC's unique symbols local to the static archive.
        copts = _RUNTIME + _by_compiler(["-Wthread-safety"], ["-fno-gnu-unique"]) + select({
            "//build:lock_profile": ["-DSAFEALLOC_LOCK_PROFILE"],
            "//conditions:default": [],
        }) + copts,
        linkstatic = True,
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
        copts = (_CXX if src.endswith(".cc") else _C) + _WARNINGS + _NO_BUILTIN_MALLOC + ["-O2"],
        linkopts = ["-pthread", "-Wl,--as-needed"],
        **attributes
    )
