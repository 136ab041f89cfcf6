// The functions of malloc_hook_c.h under their C++ names.
#ifndef SAFEALLOC_COMPAT_MALLOC_HOOK_H_
#define SAFEALLOC_COMPAT_MALLOC_HOOK_H_

#include "malloc_hook_c.h"

class MallocHook {
 public:
  typedef MallocHook_NewHook NewHook;
  typedef MallocHook_DeleteHook DeleteHook;

  static bool AddNewHook(NewHook hook) { return MallocHook_AddNewHook(hook) != 0; }
  static bool RemoveNewHook(NewHook hook) { return MallocHook_RemoveNewHook(hook) != 0; }
  static NewHook SetNewHook(NewHook hook) { return MallocHook_SetNewHook(hook); }

  static bool AddDeleteHook(DeleteHook hook) { return MallocHook_AddDeleteHook(hook) != 0; }
  static bool RemoveDeleteHook(DeleteHook hook) { return MallocHook_RemoveDeleteHook(hook) != 0; }
  static DeleteHook SetDeleteHook(DeleteHook hook) { return MallocHook_SetDeleteHook(hook); }

  static int GetCallerStackTrace(void** frames, int max_depth, int skip_count) {
    return MallocHook_GetCallerStackTrace(frames, max_depth, skip_count);
  }
};

#endif  // SAFEALLOC_COMPAT_MALLOC_HOOK_H_
