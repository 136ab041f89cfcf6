// Outside the repository, a program builds by each route and has its double free caught.
#include <filesystem>
#include <string>

#include "tests/support/matchers.h"

namespace safealloc::testing {
namespace {

constexpr const char* kBuilt = "packaging/built";

// The folder that holds the tarball, the .deb and the rpm.
const std::string& Packages() {
  static const TempDir folder;
  static const Outcome outcome = Program({std::filesystem::absolute("packaging/package.sh"),
                                          std::filesystem::absolute(kBuilt), folder.path()})
                                     .Run();
  REQUIRE_THAT(outcome, SucceedsSilently());
  return folder.path();
}

// A user's project: a scratch copy of consumer/.
class Project {
 public:
  Project() { std::filesystem::copy("tests/packaging/consumer", folder_.path()); }

  // Runs a script there, with PREFIX naming a place for an installation.
  Outcome Run(const std::string& script) const {
    return Shell(script)
        .Directory(folder_.path())
        .Env("PREFIX", folder_ / "usr")
        .Env("PKG_CONFIG_PATH", folder_ / "usr/lib/pkgconfig")
        .Timeout(std::chrono::minutes(14))
        .Run();
  }

  void Do(const std::string& script) const { REQUIRE_THAT(Run(script), ExitsWith(0)); }

  void Unpack() const {
    Do("tar xf " + Packages() + "/safealloc-*.tar.gz; mv safealloc-* $PREFIX");
  }

  void CheckCaught(const std::string& command) const {
    CHECK_THAT(Run("exec env " + command), AbortsWith("double-free"));
  }

 private:
  TempDir folder_;
};

TEST_CASE_METHOD(Project, "C and C++ programs link against an installation that was moved") {
  const std::string install = std::filesystem::absolute("packaging/install.sh").string() + " " +
                              std::filesystem::absolute(kBuilt).string();
  Do(install + " 'first place'; " + install + " 'first place'; mv 'first place' $PREFIX");
  Do("flags=\"-I$PREFIX/include -L$PREFIX/lib -Wl,-rpath,$PREFIX/lib\"\n"
     "gcc -g double_free.c -o c $flags -Wl,--no-as-needed -lsafealloc\n"
     "g++ -g double_delete.cc -o cxx $flags -lsafealloc");
  CheckCaught("./c");
  CheckCaught("./cxx");
  // Source lines show that the library found the command.
  CHECK_THAT(Run("./cxx"), Says("double_delete.cc:"));
}

TEST_CASE_METHOD(Project, "The tarball works with pkg-config, even under --as-needed") {
  Unpack();
  Do("gcc -Wl,--as-needed double_free.c -o c $(pkg-config --cflags --libs 'safealloc >= 1')");
  CheckCaught("LD_LIBRARY_PATH=$PREFIX/lib ./c");
}

TEST_CASE_METHOD(Project, "The tarball works with CMake") {
  Unpack();
  Do("LDFLAGS=-Wl,--as-needed cmake -B build -DCMAKE_PREFIX_PATH=$PREFIX; cmake --build build");
  CheckCaught("build/with_shared");
  CheckCaught("build/with_static");
  CheckCaught("build/with_pkg_config");
}

TEST_CASE_METHOD(Project, "The static archive links into dynamic and static programs") {
  Unpack();
  Do("flags=$(pkg-config --static --cflags --libs safealloc)\n"
     "g++ double_delete.cc -o dynamic -I$PREFIX/include $PREFIX/lib/libsafealloc.a\n"
     "gcc -static double_free.c -o c $flags\n"
     "g++ -static double_delete.cc -o cxx $flags\n"
     "rm -r $PREFIX");
  CheckCaught("./dynamic");
  CheckCaught("./c");
  CheckCaught("./cxx");
}

TEST_CASE_METHOD(Project, "A program linked to another allocator gets ours by its search path") {
  Unpack();
  const std::string soname =
      GENERATE("libjemalloc.so.2", "libtcmalloc.so.4", "libtcmalloc_minimal.so.4");
  Do("gcc -g double_free.c -o c -Wl,--no-as-needed -l:" + soname);
  const Outcome outcome = Run("LD_LIBRARY_PATH=$PREFIX/lib/safealloc/compat exec ./c");
  CHECK_THAT(outcome, AbortsWith("double-free") && Says("double_free.c:"));
}

TEST_CASE_METHOD(Project, "Sources for the other allocators build with only new search paths") {
  Unpack();
  Do(R"(
include=$PREFIX/include/safealloc/compat lib=$PREFIX/lib/safealloc/compat
strict="-I$include -Wall -Wextra -pedantic -Werror"
(cd $include && printf '#include <%s>\n' */*.h) >all.cc
grep -vE 'malloc_(extension|hook)\.h' all.cc >all.c
g++ -std=c++98 $strict -Wno-long-long -fsyntax-only all.cc
gcc -std=c99 $strict -MD -c all.c
if grep -E 'include/(jemalloc|gperftools|google)/' all.d; then false; fi
gcc double_free.c -o c -L$lib -Wl,-rpath,$lib,--no-as-needed -ljemalloc -ltcmalloc)");
  CheckCaught("./c");
}

TEST_CASE_METHOD(Project, "The man page is valid, and covers the subcommands and the options") {
  Unpack();
  const Outcome page = Run("groff -man -ww -Tascii -P-cbou $PREFIX/share/man/man1/safealloc.1");
  CHECK_THAT(page, SucceedsSilently());
  CHECK_THAT(page, Prints("Run a program on the library") && Prints("--level"));
  CHECK_THAT(page, Prints("on_error") && Prints("heap_limit"));
}

TEST_CASE_METHOD(Project, "The shell completes subcommands, flags, levels, options and programs") {
  Unpack();
  const auto complete = [&](const std::string& words) {
    return Run("source $PREFIX/share/bash-completion/completions/safealloc; set +e\n"
               "COMP_WORDS=(safealloc " +
               words + ")" + R"(
COMP_CWORD=$((${#COMP_WORDS[@]} - 1))
_safealloc
printf %s "${COMPREPLY[*]}")")
        .out;
  };
  CHECK(complete("ru") == "run");
  CHECK(complete("run --lev") == "--level");
  CHECK(complete("run --level ''") == "basic light comprehensive fence");
  CHECK(complete("run --level = li") == "light");
  CHECK(complete("run --options verbose,on_err") == "verbose,on_error");
  CHECK(Contains(complete("run --level light sqlite"), "sqlite3"));
  CHECK(complete("run ls --lev").empty());
}

TEST_CASE_METHOD(Project, "The .deb installs, works, and is removed without a trace") {
  // The project's folder stands for the root, so the system is left alone.
  const std::string dpkg = "dpkg --root=$PWD --log=dpkg.log --force-not-root,depends ";
  const std::string deb = Packages() + "/safealloc_*.deb";
  Do("mkdir -p var/lib/dpkg/{info,updates}; touch var/lib/dpkg/status");
  Do(dpkg + "--install " + deb);
  CHECK_THAT(Run("dpkg-deb --field " + deb + " Depends"), Prints("libc6 (>= 2.28)"));

  Do("gcc double_free.c -o linked $(pkg-config --cflags --libs safealloc)\n"
     "gcc double_free.c -o plain");
  CheckCaught("LD_LIBRARY_PATH=$PREFIX/lib ./linked");
  CHECK_THAT(Run("$PREFIX/bin/safealloc run ./plain"), Reports("double-free"));

  Do(dpkg + "--purge safealloc; test ! -e $PREFIX");
}

TEST_CASE_METHOD(Project, "The rpm installs, works, and is removed without a trace") {
  const std::string package = Packages() + "/safealloc-*.rpm";
  const std::string rpm = "rpm --dbpath $PWD/database ";
  CHECK_THAT(Run(rpm + "-qp --requires " + package), Prints("libc.so.6()(64bit)"));
  CHECK_THAT(Run(rpm + "-qp --provides " + package), Prints("libsafealloc.so.1()(64bit)"));
  const std::string unchecked = "--nodeps --noscripts ";
  Do(rpm + "--install " + unchecked + "--badreloc --relocate /usr=$PREFIX " + package);

  Do("export PKG_CONFIG_PATH=$PREFIX/lib64/pkgconfig\n"
     "gcc double_free.c -o linked $(pkg-config --cflags --libs safealloc)\n"
     "gcc -g double_free.c -o plain");
  CheckCaught("LD_LIBRARY_PATH=$PREFIX/lib64 ./linked");
  CHECK_THAT(Run("$PREFIX/bin/safealloc run ./plain"),
             Reports("double-free") && Says("double_free.c:"));

  Do(rpm + "--erase " + unchecked + "safealloc; test -z \"$(find $PREFIX ! -type d)\"");
}

TEST_CASE_METHOD(Project, "The library and the command need only glibc 2.28") {
  Unpack();
  const std::string files = " $PREFIX/lib/libsafealloc.so.1 $PREFIX/bin/safealloc";
  CHECK(
      Run("readelf -V" + files + " | grep -E 'Name: GLIBC_(2.(29|[3-9][0-9])|[A-Z])'").out.empty());
  CHECK(Run("readelf -d" + files + R"( | grep NEEDED | grep -vE '\[(lib(c|m|dl|pthread)\.so|ld-)')")
            .out.empty());
  CHECK(Run("readelf -d $PREFIX/lib/libsafealloc.so.1 | grep NEEDED | grep -vE 'libc.so|ld-'")
            .out.empty());
}

TEST_CASE_METHOD(Project, "Each package says whose code is linked in, and under which terms") {
  Unpack();
  const std::string notices = "share/doc/safealloc/copyright";
  CHECK_THAT(Run("cat $PREFIX/" + notices),
             Prints("Debian source package: elfutils ") && Prints("Red Hat, Inc.") &&
                 Prints("GNU LESSER GENERAL PUBLIC LICENSE") && !Prints("made this build has no"));
  CHECK_THAT(Run("dpkg-deb --contents " + Packages() + "/safealloc_*.deb"), Prints(notices));
  CHECK_THAT(Run("rpm --dbpath $PWD/database -qpil " + Packages() + "/safealloc-*.rpm"),
             Prints(notices) && Prints("LGPL-3.0-or-later"));
}

TEST_CASE_METHOD(Project, "The library is small, and gdb and the command find its debug file") {
  Unpack();
  CHECK(std::stoul(Run("stat -c %s $PREFIX/lib/libsafealloc.so.1").out) < 1024 * 1024);
  const std::string line_of_free = " -batch -ex 'info line free_sized' ";
  CHECK_THAT(Run("gdb" + line_of_free + "$PREFIX/lib/libsafealloc.so.1"), Prints("Line "));

  // With the link gone, only the build id leads to it.
  Do("rm -r $PREFIX/lib/.debug");
  CHECK_THAT(Run("gdb -iex \"set debug-file-directory $PREFIX/lib/debug\"" + line_of_free +
                 "$PREFIX/lib/libsafealloc.so.1"),
             Prints("Line "));
  const Outcome symbolized = Run(R"(library=$PREFIX/lib/libsafealloc.so.1
offset=$(nm -D $library | sed -n 's/ T free_sized$//p')
printf '    #0 0x1 (%s+0x%s)\n' $library $offset | $PREFIX/bin/safealloc symbolize)");
  CHECK_THAT(symbolized, Prints("api/libc/malloc.cc:"));
}

TEST_CASE_METHOD(Project, "The header declares C23's sized frees, in every language") {
  Unpack();
  Do(R"(
strict="-I$PREFIX/include -Wall -Wextra -pedantic -Werror sized_free.c"
for standard in c99 c2x; do gcc -std=$standard $strict -fsyntax-only; done
for standard in c++98 c++20; do g++ -std=$standard -x c++ $strict -fsyntax-only; done
gcc $strict -o c $PREFIX/lib/libsafealloc.a)");
  CheckCaught("./c");
}

TEST_CASE("Bazel's malloc attribute reaches a program that allocates only through libc") {
  CHECK_THAT(Program({DataPath("tests/packaging/with_bazel_malloc")}).Run(),
             AbortsWith("double-free"));
}

}  // namespace
}  // namespace safealloc::testing
