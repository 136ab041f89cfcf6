"""The compiler flags of the library and of the command.

CMake reads this file too, so each list holds plain strings, one a line.
"""

CXX = [
    "-std=c++20",
    "-fsized-deallocation",
]

WARNINGS = [
    "-Wall",
    "-Wextra",
    "-Wimplicit-fallthrough",
    "-Wvla",
    # Designated initialisers leave out the members that keep their defaults.
    "-Wno-missing-field-initializers",
]

# The compiler must not turn the allocator's own code into calls to the allocator.
NO_BUILTIN_MALLOC = [
    "-fno-builtin-aligned_alloc",
    "-fno-builtin-calloc",
    "-fno-builtin-free",
    "-fno-builtin-malloc",
    "-fno-builtin-posix_memalign",
    "-fno-builtin-realloc",
]

RUNTIME = [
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
    # The linker orders these: see layout_script.sh.
    "-ffunction-sections",
    "-fdata-sections",
]

RUNTIME_CLANG = [
    "-Wthread-safety",
]

RUNTIME_GCC = [
    # objcopy cannot make GCC's unique symbols local to the static archive.
    "-fno-gnu-unique",
]

# Inside another project, the library undoes what that project's own flags may ask for. Each of
# these would make it need more than libc, or would keep objcopy from reading its objects.
IN_OTHER_PROJECT = [
    "-fno-lto",
    "-fno-profile-arcs",
    "-fno-sanitize=all",
    "-U_GLIBCXX_ASSERTIONS",
    "-U_GLIBCXX_DEBUG",
    # Its warnings, and its -Werror, are for its own code.
    "-w",
]

TOOL = [
    "-O1",
]
