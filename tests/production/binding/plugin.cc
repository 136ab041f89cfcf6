// A plugin whose blocks cross to its host. The build links it in several ways, and with
// OWN_OPERATORS it replaces the operators for itself.
#include <cstdlib>
#include <cstring>
#include <new>

#ifdef OWN_OPERATORS
void* operator new(size_t size) { return malloc(size); }
void* operator new[](size_t size) { return operator new(size); }
void* operator new(size_t size, std::align_val_t alignment) {
  return aligned_alloc(static_cast<size_t>(alignment), size);
}
void operator delete(void* block) noexcept { free(block); }
void operator delete(void* block, size_t /*size*/) noexcept { free(block); }
void operator delete[](void* block) noexcept { operator delete(block); }
void operator delete[](void* block, size_t /*size*/) noexcept { operator delete(block); }
void operator delete(void* block, std::align_val_t /*alignment*/) noexcept { free(block); }
#endif

extern "C" {

// Most of these end in a tail call, which leaves no frame of the plugin on the stack.
void* Malloc(size_t size) { return malloc(size); }
void* New(size_t size) { return operator new(size); }
void* NewArray(size_t size) { return operator new[](size); }
void* NewAligned(size_t size) { return operator new (size, std::align_val_t{64}); }
void* NewAndClear(size_t size) { return memset(operator new(size), 0, size); }

void Free(void* block) { free(block); }
void Delete(void* block) { operator delete(block); }
void DeleteArray(void* block) { operator delete[](block); }
void DeleteAligned(void* block) { operator delete (block, std::align_val_t{64}); }
void DeleteAndReturn(void* block) {
  operator delete(block);
  asm volatile("");
}

}  // extern "C"
