/* The older path of this header. */
#include "../gperftools/tcmalloc.h"
