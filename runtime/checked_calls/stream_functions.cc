// stdio's reads and writes.
#include <sys/types.h>

#include <cerrno>
#include <cstdio>
#include <utility>

#include "runtime/checked_calls/wrapper_list.h"

namespace safealloc {
namespace {

// fclose frees the stream.
void CheckStream(CallSite site, int argument, FILE* stream) {
  CheckRange(site, Access::kWrite, {argument, stream, sizeof(void*), Precision::kAtLeast});
}

void CheckWriteItems(CallSite site, const void* items, size_t size, size_t count, FILE* stream) {
  if (size == 0 || count == 0) return;
  CheckStream(site, 4, stream);
  CheckSent(site, 1, items, BytesOf(count, size));
}

void CheckPutLine(CallSite site, const char* text) { CheckSentString(site, 1, text); }

template <typename Char>
void CheckPutText(CallSite site, const Char* text, FILE* stream) {
  CheckStream(site, 2, stream);
  CheckSentString(site, 1, text);
}

size_t ReadItems(CallSite site, Proceed<size_t> proceed, void* items, size_t size, size_t count) {
  const size_t offered = BytesOf(count, size);
  if (offered <= RoomAt(items) || !CheckOffered(site, 1, items, offered)) return proceed();
  // A long read goes straight from the kernel to the buffer, where a fence makes it fail.
  const int saved_errno = std::exchange(errno, 0);
  const size_t read = proceed();
  const bool has_faulted = errno == EFAULT;
  if (errno == 0) errno = saved_errno;
  CheckRange(
      site, Access::kWrite,
      has_faulted ? Range{1, items, offered, Precision::kAtMost} : Range{1, items, read * size});
  return read;
}

size_t CheckReadItems(CallSite site, Proceed<size_t> proceed, void* items, size_t size,
                      size_t count, FILE* stream) {
  if (size != 0 && count != 0) CheckStream(site, 4, stream);
  return ReadItems(site, proceed, items, size, count);
}

size_t CheckFortifiedReadItems(CallSite site, Proceed<size_t> proceed, void* items,
                               size_t /*known_size*/, size_t size, size_t count, FILE* stream) {
  if (size != 0 && count != 0) CheckStream(site, 5, stream);
  return ReadItems(site, proceed, items, size, count);
}

template <typename Char>
Char* GetText(CallSite site, Proceed<Char*> proceed, Char* buffer, int count) {
  const size_t offered = std::max(count, 0) * sizeof(Char);
  if (offered <= RoomAt(buffer) || !CheckOffered(site, 1, buffer, offered)) return proceed();
  Char* text = proceed();
  if (text != nullptr) CheckStoredString(site, 1, text);
  return text;
}

template <typename Char>
Char* CheckGetText(CallSite site, Proceed<Char*> proceed, Char* buffer, int count, FILE* stream) {
  CheckStream(site, 3, stream);
  return GetText(site, proceed, buffer, count);
}

template <typename Char>
Char* CheckFortifiedGetText(CallSite site, Proceed<Char*> proceed, Char* buffer,
                            size_t /*known_size*/, int count, FILE* stream) {
  CheckStream(site, 4, stream);
  return GetText(site, proceed, buffer, count);
}

// libc trusts the size that it is told, and grows the buffer only beyond that.
ssize_t CheckGetLine(CallSite site, Proceed<ssize_t> proceed, char** line, size_t* size) {
  if (line == nullptr || size == nullptr) return proceed();
  if (*line != nullptr && !CheckOffered(site, 1, *line, *size)) return proceed();
  const ssize_t length = proceed();
  if (length > 0) CheckRange(site, Access::kWrite, {1, *line, static_cast<size_t>(length) + 1});
  return length;
}

}  // namespace

void AddStreamFunctions(WrapperList& list) {
  list.Before<CheckWriteItems, "fwrite", "fwrite_unlocked">();
  list.Before<CheckPutLine, "puts", "perror">();
  list.Before<CheckPutText<char>, "fputs", "fputs_unlocked">();
  list.Before<CheckPutText<wchar_t>, "fputws", "fputws_unlocked">();
  list.Around<CheckReadItems, "fread", "fread_unlocked">();
  list.Around<CheckFortifiedReadItems, "__fread_chk", "__fread_unlocked_chk">();
  list.Around<CheckGetText<char>, "fgets", "fgets_unlocked">();
  list.Around<CheckGetText<wchar_t>, "fgetws", "fgetws_unlocked">();
  list.Around<CheckFortifiedGetText<char>, "__fgets_chk", "__fgets_unlocked_chk">();
  list.Around<CheckFortifiedGetText<wchar_t>, "__fgetws_chk", "__fgetws_unlocked_chk">();
  list.Around<CheckGetLine, "getline", "getdelim", "__getdelim">();
}

}  // namespace safealloc
