// xxHash, with its state on the stack, and with the widest vectors that the CPU has.
#pragma once

#define XXH_STATIC_LINKING_ONLY
#include <xxhash.h>
// After the above.
#include <xxh_x86dispatch.h>
