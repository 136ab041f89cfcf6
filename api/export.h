#pragma once

// An exported symbol also needs its line in api/exported_symbols.txt.
#define SAFEALLOC_EXPORT __attribute__((visibility("default")))

// An entry point whose fast path should not straddle more cache lines than it must.
#define SAFEALLOC_HOT_EXPORT __attribute__((visibility("default"), hot, aligned(64)))

// Another name for a C function that the same file defines.
#define SAFEALLOC_EXPORT_ALIAS(name, target) \
  asm(".globl " #name "\n.type " #name ", %function\n.set " #name ", " #target)

// A name from another API. It is weak, so that a program which links the archive may keep its own.
#define SAFEALLOC_FOREIGN_EXPORT __attribute__((visibility("default"), weak))
#define SAFEALLOC_FOREIGN_ALIAS(name, target) \
  asm(".weak " #name "\n.type " #name ", %function\n.set " #name ", " #target)
