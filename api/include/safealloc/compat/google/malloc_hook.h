/* The older path of this header. */
#include "../gperftools/malloc_hook.h"
