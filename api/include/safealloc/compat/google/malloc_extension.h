/* The older path of this header. */
#include "../gperftools/malloc_extension.h"
