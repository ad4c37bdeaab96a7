// new_set, a set for the core reloadable: given filter of order 2, in 1 section

#ifndef HWGEN_reloadable_new_set_SET_H
#define HWGEN_reloadable_new_set_SET_H

#include <stdint.h>

// The set was checked for a core whose identity register reads this.
#define RELOADABLE_NEW_SET_CORE_IDENTITY 0xcdba8d6bu

// For reloadable_commit_set and the C model's reloadable_load.
static const int32_t reloadable_new_set_codes[5] = {
    384, 768, 384, 4096, -1536
};

// Byte address and word, in the order of writing. The last is the commit.
static const uint32_t reloadable_new_set_writes[6][2] = {
    {0x0020u, 0x00000180u},
    {0x0024u, 0x00000300u},
    {0x0028u, 0x00000180u},
    {0x002cu, 0x00001000u},
    {0x0030u, 0xfffffa00u},
    {0x0000u, 0x00000001u},
};

#endif
