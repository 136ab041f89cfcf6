// Threads that wait in system calls while the process is stopped again and again. The argument says
// what stops it: `check`, or the path of the command, which then inspects it.
#include <errno.h>
#include <fcntl.h>
#include <linux/aio_abi.h>
#include <linux/io_uring.h>
#include <poll.h>
#include <pthread.h>
#include <safealloc/safealloc.h>
#include <signal.h>
#include <stdatomic.h>
#include <sys/epoll.h>
#include <sys/inotify.h>
#include <sys/mman.h>
#include <sys/prctl.h>
#include <sys/sem.h>
#include <sys/sendfile.h>
#include <sys/socket.h>
#include <sys/syscall.h>
#include <sys/uio.h>
#include <sys/un.h>
#include <sys/wait.h>
#include <time.h>

#include "tests/support/scenario.h"

#define COUNT(array) (sizeof(array) / sizeof((array)[0]))

enum { kTimeoutMs = 300, kBytes = 1 << 20, kMaxThreads = 32 };
static const struct timespec kTimeout = {.tv_nsec = kTimeoutMs * 1000000L};
static const struct timeval kSocketTimeout = {.tv_usec = kTimeoutMs * 1000L};

static pthread_t threads[kMaxThreads];
static size_t thread_count;
static atomic_size_t finished;

static void Start(void* (*run)(void*), size_t argument) {
  // NOLINTNEXTLINE(performance-no-int-to-ptr)
  EXPECT(pthread_create(&threads[thread_count++], NULL, run, (void*)argument) == 0);
}

static void JoinAll(void) {
  while (thread_count > 0) EXPECT(pthread_join(threads[--thread_count], NULL) == 0);
}

static void StopProcess(void) {
  if (strcmp(TextArgument(0), "check") == 0) {
    EXPECT(safealloc_check_leaks() == 0);
  } else {
    // Not by system, which blocks SIGCHLD, so that the signal would wake another thread.
    char process[16];
    snprintf(process, sizeof process, "%d", getpid());
    prctl(PR_SET_PTRACER, PR_SET_PTRACER_ANY);
    const pid_t child = fork();
    if (child == 0) _exit(execl(TextArgument(0), "safealloc", "inspect", "--pid", process, NULL));
    int status = 0;
    EXPECT(waitpid(child, &status, 0) == child && status == 0);
  }
  usleep(5000);
}

static long Milliseconds(void) {
  struct timespec now;
  clock_gettime(CLOCK_MONOTONIC, &now);
  return now.tv_sec * 1000 + now.tv_nsec / 1000000;
}

static long Result(long returned) { return returned < 0 ? -errno : returned; }

static int WithTimeouts(int socket) {
  setsockopt(socket, SOL_SOCKET, SO_RCVTIMEO, &kSocketTimeout, sizeof kSocketTimeout);
  setsockopt(socket, SOL_SOCKET, SO_SNDTIMEO, &kSocketTimeout, sizeof kSocketTimeout);
  return socket;
}

// It has nothing to read, and no room to write.
static int StuckSocket(void) {
  int ends[2];
  EXPECT(socketpair(AF_UNIX, SOCK_DGRAM, 0, ends) == 0);
  while (send(ends[0], "x", 1, MSG_DONTWAIT) == 1) {
  }
  return WithTimeouts(ends[0]);
}

static int Listener(struct sockaddr_un* address, socklen_t* size) {
  const int listener = socket(AF_UNIX, SOCK_STREAM, 0);
  address->sun_family = AF_UNIX;
  EXPECT(bind(listener, (struct sockaddr*)address, sizeof(sa_family_t)) == 0);
  EXPECT(listen(listener, 0) == 0 && getsockname(listener, (struct sockaddr*)address, size) == 0);
  return WithTimeouts(listener);
}

static long ConnectToFullQueue(struct sockaddr_un* address, socklen_t* size) {
  Listener(address, size);
  long result = 0;
  while (result == 0) {
    result =
        connect(WithTimeouts(socket(AF_UNIX, SOCK_STREAM, 0)), (struct sockaddr*)address, *size);
  }
  return Result(result);
}

static long WaitForSemaphore(void) {
  const int set = semget(IPC_PRIVATE, 1, 0600);
  const long result = Result(semtimedop(set, &(struct sembuf){.sem_op = -1}, 1, &kTimeout));
  semctl(set, 0, IPC_RMID);
  return result;
}

// Where the kernel lacks one of these two, a sleep stands in.
static long WaitForAio(void) {
  aio_context_t context = 0;
  struct io_event event;
  if (syscall(SYS_io_setup, 1, &context) != 0) return nanosleep(&kTimeout, NULL);
  return Result(syscall(SYS_io_getevents, context, 1L, 1L, &event, &kTimeout));
}

static long WaitForRing(void) {
  struct io_uring_params parameters = {0};
  const long ring = syscall(SYS_io_uring_setup, 1, &parameters);
  if (!(parameters.features & IORING_FEAT_EXT_ARG)) return nanosleep(&kTimeout, NULL) - ETIME;
  const struct io_uring_getevents_arg options = {.ts = (uintptr_t)&kTimeout};
  return Result(syscall(SYS_io_uring_enter, ring, 0, 1,
                        IORING_ENTER_GETEVENTS | IORING_ENTER_EXT_ARG, &options, sizeof options));
}

enum { kTimedCalls = 19 };

// Whether the call ends as one whose time has run out.
static int TimesOut(size_t call) {
  char byte = 0;
  struct iovec vector = {&byte, 1};
  struct mmsghdr message = {.msg_hdr = {.msg_iov = &vector, .msg_iovlen = 1}};
  struct epoll_event event;
  struct sockaddr_un address;
  socklen_t size = sizeof address;
  struct timeval left = kSocketTimeout;
  sigset_t signals;
  sigemptyset(&signals);
  sigaddset(&signals, SIGUSR2);
  // clang-format off
  switch (call) {
    case 0: return epoll_wait(epoll_create1(0), &event, 1, kTimeoutMs) == 0;
    case 1: return epoll_pwait(epoll_create1(0), &event, 1, kTimeoutMs, &signals) == 0;
    case 2: return epoll_pwait2(epoll_create1(0), &event, 1, &kTimeout, NULL) == 0;
    case 3: return Result(sigtimedwait(&signals, NULL, &kTimeout)) == -EAGAIN;
    case 4: return WaitForSemaphore() == -EAGAIN;
    case 5: return WaitForAio() == 0;
    case 6: return WaitForRing() == -ETIME;
    case 7: return select(0, NULL, NULL, NULL, &left) == 0 && left.tv_usec == 0;
    case 8: return ppoll(NULL, 0, &kTimeout, &signals) == 0;
    case 9: return poll(&(struct pollfd){inotify_init(), POLLIN}, 1, kTimeoutMs) == 0;
    case 10: return Result(accept(Listener(&address, &size), NULL, NULL)) == -EAGAIN;
    case 11: return ConnectToFullQueue(&address, &size) == -EAGAIN;
    case 12: return Result(read(StuckSocket(), &byte, 1)) == -EAGAIN;
    case 13: return Result(recvmsg(StuckSocket(), &message.msg_hdr, 0)) == -EAGAIN;
    case 14: return Result(recvmmsg(StuckSocket(), &message, 1, 0, NULL)) == -EAGAIN;
    case 15: return Result(preadv2(StuckSocket(), &vector, 1, -1, 0)) == -EAGAIN;
    case 16: return Result(send(StuckSocket(), &byte, 1, 0)) == -EAGAIN;
    case 17: return Result(writev(StuckSocket(), &vector, 1)) == -EAGAIN;
    default: return Result(sendmmsg(StuckSocket(), &message, 1, 0)) == -EAGAIN;
  }
  // clang-format on
}

static void* AwaitTimeout(void* call) {
  const long start = Milliseconds();
  // The kernel counts a socket's timeout in ticks.
  if (!TimesOut((size_t)call) || Milliseconds() - start < kTimeoutMs - 10) {
    fprintf(stderr, "call %zu: %m after %ld ms\n", (size_t)call, Milliseconds() - start);
  }
  ++finished;
  return NULL;
}

SCENARIO(timeouts) {
  alarm(60);
  for (size_t call = 0; call < kTimedCalls; ++call) Start(AwaitTimeout, call);
  while (finished < kTimedCalls) StopProcess();
  JoinAll();
}

enum Transfer {
  kWrite,
  kWritev,
  kSend,
  kSendmsg,
  kSendfile,
  kRecv,
  kRecvmsg,
  kRecvmmsg,
  kTransfers
};
enum { kPieces = 4 };

static unsigned char sent[kBytes];
static unsigned char received[kTransfers][kBytes];
static int ends[kTransfers][2];

static void* TransferAtOnce(void* argument) {
  const size_t way = (size_t)argument;
  unsigned char* bytes = way < kRecv ? sent : received[way];
  struct iovec parts[] = {
      {bytes, 9}, {NULL, 0}, {bytes + 9, 600000}, {bytes + 600009, kBytes - 600009}};
  struct msghdr message = {.msg_iov = parts, .msg_iovlen = COUNT(parts)};
  const int out = ends[way][1];
  const int in = ends[way][0];
  if (way == kWrite) EXPECT(write(out, bytes, kBytes) == kBytes);
  if (way == kWritev) EXPECT(writev(out, parts, COUNT(parts)) == kBytes);
  if (way == kSend) EXPECT(send(out, bytes, kBytes, 0) == kBytes);
  if (way == kSendmsg) EXPECT(sendmsg(out, &message, 0) == kBytes);
  if (way == kRecv) EXPECT(recv(in, bytes, kBytes, MSG_WAITALL) == kBytes);
  if (way == kRecvmsg) EXPECT(recvmsg(in, &message, MSG_WAITALL) == kBytes);
  if (way == kSendfile) {
    const int file = memfd_create("bytes", 0);
    EXPECT(write(file, bytes, kBytes) == kBytes &&
           sendfile(out, file, &(off_t){0}, kBytes) == kBytes);
  }
  if (way == kRecvmmsg) {
    struct mmsghdr messages[kPieces] = {0};
    for (size_t i = 0; i < kPieces; ++i) messages[i].msg_hdr = message;
    EXPECT(recvmmsg(in, messages, kPieces, 0, NULL) == kPieces);
    for (size_t i = 0; i < kPieces; ++i) EXPECT(messages[i].msg_len == i + 1);
    EXPECT(Result(recv(in, bytes, 1, MSG_DONTWAIT)) == -EAGAIN);
  }
  return NULL;
}

static void MovePiece(size_t way, size_t piece) {
  if (way == kRecvmmsg) return EXPECT(send(ends[way][1], sent, piece + 1, 0) > 0);
  const size_t end = (piece + 1) * (kBytes / kPieces);
  for (size_t at = piece * (kBytes / kPieces); at < end;) {
    const ssize_t count = way < kRecv ? read(ends[way][0], received[way] + at, end - at)
                                      : write(ends[way][1], sent + at, end - at);
    EXPECT(count > 0);
    at += (size_t)count;
  }
}

SCENARIO(short_counts) {
  alarm(60);
  for (size_t i = 0; i < kBytes; ++i) sent[i] = (unsigned char)(i % 251);
  for (size_t way = 0; way < kTransfers; ++way) {
    const int type = way == kRecvmmsg ? SOCK_DGRAM : SOCK_STREAM;
    EXPECT((way <= kWritev ? pipe(ends[way]) : socketpair(AF_UNIX, type, 0, ends[way])) == 0);
    Start(TransferAtOnce, way);
  }
  for (size_t piece = 0; piece < kPieces; ++piece) {
    StopProcess();
    StopProcess();
    for (size_t way = 0; way < kTransfers; ++way) MovePiece(way, piece);
  }
  JoinAll();
  for (size_t way = 0; way < kRecvmmsg; ++way) EXPECT(memcmp(received[way], sent, kBytes) == 0);
}

static void Ignore(int signal) {}

static void CountCleanup(void* unused) { ++finished; }

static void* WaitLong(void* is_signalled) {
  struct epoll_event event;
  pthread_cleanup_push(CountCleanup, NULL);
  EXPECT(Result(epoll_wait(epoll_create1(0), &event, 1, 100000)) == -EINTR && is_signalled);
  pthread_cleanup_pop(1);
  return NULL;
}

static void* WriteUntilSignal(void* unused) {
  EXPECT(write(ends[0][1], sent, kBytes) == fcntl(ends[0][1], F_GETPIPE_SZ));
  ++finished;
  return NULL;
}

SCENARIO(signals_and_cancellation) {
  alarm(60);
  EXPECT(sigaction(SIGUSR1, &(struct sigaction){.sa_handler = Ignore}, NULL) == 0);
  EXPECT(pipe(ends[0]) == 0);
  Start(WaitLong, 0);
  Start(WaitLong, 1);
  Start(WriteUntilSignal, 0);
  for (int i = 0; i < 3; ++i) StopProcess();
  EXPECT(finished == 0 && pthread_cancel(threads[0]) == 0);
  for (; finished < 3; usleep(1000)) {
    pthread_kill(threads[1], SIGUSR1);
    pthread_kill(threads[2], SIGUSR1);
  }
  JoinAll();
}
