// The cases of the printf family, stdio, descriptors and paths.
#include <fcntl.h>
#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/socket.h>
#include <sys/stat.h>
#include <sys/uio.h>
#include <syslog.h>
#include <unistd.h>

#include "tests/checks/calls/every_function.h"

static int File(const char* contents) {
  static int file = -1;
  close(file);
  file = open("file", O_RDWR | O_CREAT | O_TRUNC, 0600);
  REQUIRE(pwrite(file, contents, strlen(contents), 0) == (ssize_t)strlen(contents));
  return file;
}

static FILE* Stream(const char* contents) {
  static FILE* stream;
  if (stream != NULL) fclose(stream);
  stream = fdopen(dup(File(contents)), "r+");
  return stream;
}

// One end of a pair, at which a message of six bytes waits.
static int Socket(void) {
  static int ends[2] = {-1, -1};
  close(ends[0]);
  close(ends[1]);
  REQUIRE(socketpair(AF_UNIX, SOCK_DGRAM, 0, ends) == 0 && send(ends[1], "abcdef", 6, 0) == 6);
  return ends[0];
}

// Calls any of the printf family. The values come twice: as words, and for a va_list.
static int Print(char* buffer, const char* format, Word first, Word second, ...) {
  Word words[8] = {0};
  Word* next = words;
  char* made = NULL;
  FILE* const standard_output = stdout;
  stdout = Stream("");
  setlogmask(LOG_MASK(LOG_EMERG));
  const int has_size = NameHas("snprintf") || NameHas("swprintf");
  if (NameHas("syslog")) {
    *next++ = LOG_DEBUG;
  } else if (NameHas("dprintf")) {
    *next++ = fileno(stdout);
  } else if (NameHas("fprintf") || NameHas("fwprintf")) {
    *next++ = (Word)stdout;
  } else if (NameHas("asprintf")) {
    *next++ = (Word)&made;
  } else if (has_size || NameHas("sprintf")) {
    *next++ = (Word)buffer;
  }
  if (has_size) *next++ = kPlenty;
  if (NameHas("_chk")) *next++ = 1;
  if (NameHas("_chk") && words[0] == (Word)buffer) *next++ = kPlenty;
  *next++ = (Word)format;
  va_list values;
  va_start(values, second);
  *next++ = NameHas("v") ? (Word)&values : first;
  *next = second;
  const int result =
      (int)CALL(words[0], words[1], words[2], words[3], words[4], words[5], words[6]);
  va_end(values);
  stdout = standard_output;
  return NameHas("syslog") ? 6 : result;
}

#define PRINT(buffer, format, first, second) \
  Print(buffer, format, (Word)(first), (Word)(second), (Word)(first), (Word)(second))

static void PrintValues(void) {
  const char* text = Tight("abcdef", 6);
  REQUIRE(PRINT(Roomy(""), Roomy(unit == 1 ? "%.*s" : "%.*ls"), 6, text) == 6);
  REQUIRE(PRINT(Roomy(""), Tight("%d%03d", 7), 123, 4) == 6);
}

static void PrintToBuffer(void) {
  PrintValues();
  char* buffer = TightRoom(7);
  REQUIRE(PRINT(buffer, Roomy("%d%s"), 123, "abc") == 6 && Holds(buffer, "123abc", 7));
}

static void WriteItems(void) { REQUIRE(CALL(Tight("abcdef", 6), 2, 3, Stream("")) == 3); }

static void PutText(void) {
  FILE* const standard[] = {stdout, stderr};
  stdout = stderr = Stream("");
  CALL(Tight("abcde", 6), stdout);
  stdout = standard[0];
  stderr = standard[1];
}

static void ReadItems(void) {
  char* items = TightRoom(6);
  FILE* stream = Stream("abcdef");
  const Word count =
      NameHas("_chk") ? CALL(items, kPlenty, 2, 50, stream) : CALL(items, 2, 50, stream);
  REQUIRE(count == 3 && Holds(items, "abcdef", 6));
}

static void GetText(void) {
  char* text = TightRoom(6);
  FILE* stream = Stream("abcd\nefgh\n");
  NameHas("_chk") ? CALL(text, kPlenty, 100, stream) : CALL(text, 100, stream);
  REQUIRE(Holds(text, "abcd\n", 6));
}

static void GetLine(void) {
  char* line = TightRoom(6);
  size_t size = 6;
  FILE* stream = Stream("abcd\nefgh\n");
  REQUIRE((NameHas("line") ? CALL(&line, &size, stream) : CALL(&line, &size, '\n', stream)) == 5);
}

static void Write(void) { REQUIRE(CALL(File(""), Tight("abcdef", 6), 6, 0) == 6); }

static void Send(void) { REQUIRE(CALL(Socket(), Tight("abcdef", 6), 6, 0, NULL, 0) == 6); }

static void WriteVector(void) {
  const struct iovec vector[] = {{"ab", 2}, {Tight("cdef", 4), 4}};
  REQUIRE(CALL(File(""), vector, 2, 0, 0) == 6);
  const struct iovec other[] = {{"ab", 2}, {"cdef", 4}};
  REQUIRE(CALL(File(""), TightBytes(other, sizeof other), 2, 0, 0) == 6);
}

static void Read(void) {
  REQUIRE(CALL(File("abcdef"), TightRoom(6), 100, NameHas("pread") ? 0 : kPlenty) == 6);
}

static void ReadVector(void) {
  const struct iovec vector[] = {{Roomy(""), 2}, {TightRoom(4), 100}};
  REQUIRE(CALL(File("abcdef"), vector, 2, 0, 0) == 6 && Holds(vector[1].iov_base, "cdef", 4));
}

static void Receive(void) {
  const Word fourth = NameHas("_chk") ? kPlenty : 0;
  REQUIRE(CALL(Socket(), TightRoom(6), 100, fourth, 0, NULL, NULL) == 6);
}

// A msghdr starts an mmsghdr.
static void PassMessage(void) {
  struct iovec buffer = {Tight("abcdef", 6), NameHas("send") ? 6 : 100};
  struct mmsghdr message = {.msg_hdr = {.msg_iov = &buffer, .msg_iovlen = 1}};
  const int is_many = NameHas("mmsg");
  REQUIRE((int)CALL(Socket(), &message, is_many, 0, NULL) == (is_many ? 1 : 6));
}

static void Random(void) { REQUIRE(CALL(TightRoom(6), 6, 0) == 6); }

static void ReadLink(void) {
  unlink("link");
  REQUIRE(symlink("abcdef", "link") == 0);
  if (NameHas("linkat")) {
    REQUIRE(CALL(AT_FDCWD, Tight("link", 5), Roomy("")) == 6);
    REQUIRE(CALL(AT_FDCWD, "link", TightRoom(6)) == 6);
  } else {
    REQUIRE(CALL(Tight("link", 5), Roomy("")) == 6);
    REQUIRE(CALL("link", TightRoom(6)) == 6);
  }
}

// Neither exists, so each call fails. The second also serves as a mode.
static char* Missing(void) { return Tight("no/such", 8); }
static char* OtherMissing(void) { return Tight("r/z", 4); }

static void FirstPath(void) { CALL(Missing(), 0, 0, 0); }
static void SecondPath(void) { CALL(AT_FDCWD, Missing(), 0, 0, 0, 0); }
static void Spawn(void) { CALL(NULL, Missing(), NULL, NULL, environ, environ); }
static void ThirdPath(void) { CALL(-1, AT_FDCWD, Missing(), 0, 0); }
static void Command(void) { CALL(Tight("true", 5), "r"); }

static void TwoPaths(void) {
  CALL(Missing(), "r/z", Stream(""), 0, 0);
  CALL("no/such", OtherMissing(), Stream(""), 0, 0);
}

static void LinkAt(void) {
  CALL(Missing(), AT_FDCWD, "r/z");
  CALL("no/such", AT_FDCWD, OtherMissing());
}

static void TwoPathsAt(void) {
  CALL(AT_FDCWD, Missing(), AT_FDCWD, "r/z", 0);
  CALL(AT_FDCWD, "no/such", AT_FDCWD, OtherMissing(), 0);
}

static void Status(void) {
  REQUIRE((int)CALL(Tight(".", 2), Roomy("")) == 0);
  REQUIRE((int)CALL(".", TightRoom(sizeof(struct stat))) == 0);
}

static void StatusAt(void) {
  REQUIRE((int)CALL(AT_FDCWD, Tight(".", 2), Roomy(""), 0) == 0);
  REQUIRE((int)CALL(AT_FDCWD, ".", TightRoom(sizeof(struct stat)), 0) == 0);
}

static void RealPath(void) {
  REQUIRE(CALL(Tight("/dev", 5), Roomy("")) != 0);
  REQUIRE(CALL("/dev/.", TightRoom(5)) != 0);
}

static void CurrentDirectory(void) {
  REQUIRE(CALL(TightRoom(strlen(getcwd(Roomy(""), kPlenty)) + 1)) != 0);
}

const struct Case kIoCases[] = {
    {" printf vprintf __printf_chk __vprintf_chk dprintf vdprintf __dprintf_chk __vdprintf_chk"
     " syslog vsyslog __syslog_chk __vsyslog_chk fprintf vfprintf __fprintf_chk __vfprintf_chk"
     " asprintf vasprintf __asprintf_chk __vasprintf_chk wprintf vwprintf __wprintf_chk"
     " __vwprintf_chk fwprintf vfwprintf __fwprintf_chk __vfwprintf_chk ",
     PrintValues},
    {" sprintf vsprintf __sprintf_chk __vsprintf_chk snprintf vsnprintf __snprintf_chk"
     " __vsnprintf_chk swprintf vswprintf __swprintf_chk __vswprintf_chk ",
     PrintToBuffer},
    {" fwrite fwrite_unlocked ", WriteItems},
    {" puts perror fputs fputs_unlocked fputws fputws_unlocked ", PutText},
    {" fread fread_unlocked __fread_chk __fread_unlocked_chk ", ReadItems},
    {" fgets fgets_unlocked __fgets_chk __fgets_unlocked_chk fgetws fgetws_unlocked __fgetws_chk"
     " __fgetws_unlocked_chk ",
     GetText},
    {" getline getdelim __getdelim ", GetLine},
    {" write pwrite pwrite64 ", Write},
    {" send sendto ", Send},
    {" writev pwritev pwritev64 pwritev2 pwritev64v2 ", WriteVector},
    {" read __read_chk pread pread64 __pread_chk __pread64_chk ", Read},
    {" readv preadv preadv64 preadv2 preadv64v2 ", ReadVector},
    {" recv __recv_chk recvfrom __recvfrom_chk ", Receive},
    {" sendmsg sendmmsg recvmsg recvmmsg ", PassMessage},
    {" getrandom ", Random},
    {" readlink __readlink_chk readlinkat __readlinkat_chk ", ReadLink},
    {" open open64 __open_2 __open64_2 creat creat64 opendir access euidaccess chdir chroot mkdir"
     " rmdir unlink remove mkfifo mknod chmod chown lchown truncate truncate64 utime utimes statfs"
     " statfs64 statvfs statvfs64 pathconf listxattr llistxattr mkstemp mkstemp64 mkostemp"
     " mkostemp64 mkdtemp execv execve execvp execvpe ",
     FirstPath},
    {" openat openat64 __openat_2 __openat64_2 faccessat mkdirat unlinkat mkfifoat mknodat fchmodat"
     " fchownat utimensat statx inotify_add_watch __xstat __xstat64"
     " __lxstat __lxstat64 ",
     SecondPath},
    {" posix_spawn posix_spawnp ", Spawn},
    {" __fxstatat __fxstatat64 ", ThirdPath},
    {" system popen ", Command},
    {" fopen fopen64 freopen freopen64 rename link symlink getxattr lgetxattr setxattr lsetxattr"
     " removexattr lremovexattr ",
     TwoPaths},
    {" symlinkat ", LinkAt},
    {" renameat renameat2 linkat ", TwoPathsAt},
    {" stat stat64 lstat lstat64 ", Status},
    {" fstatat fstatat64 ", StatusAt},
    {" realpath __realpath_chk ", RealPath},
    {" getcwd __getcwd_chk ", CurrentDirectory},
    {NULL, NULL},
};
