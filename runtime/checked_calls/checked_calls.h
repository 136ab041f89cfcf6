// The options check_calls and check_uninitialised. While both are off, nothing in this folder runs.
//
//   start-up  -> Add...Functions -> WrapperList -> libc's symbols and every module's references
//   memcpy    -> its wrapper -> CheckRead, CheckWrite -> RoomAt -> libc's memcpy
//                                                     -> ReportAccess -> JudgeAccess -> Report
#pragma once

namespace safealloc {

// At start-up, before the heap has a span.
void StartCheckingCalls();

}  // namespace safealloc
