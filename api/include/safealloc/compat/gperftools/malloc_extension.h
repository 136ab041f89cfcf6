// gperftools 2.10's MallocExtension, served by safealloc. docs/from-tcmalloc.md lists the
// properties and the differences.
#ifndef SAFEALLOC_COMPAT_MALLOC_EXTENSION_H_
#define SAFEALLOC_COMPAT_MALLOC_EXTENSION_H_

#include <stddef.h>
#include <stdint.h>

#include <string>
#include <vector>

// NOLINTBEGIN(modernize-*): this header is C++98 too.
#pragma GCC visibility push(default)

static const int kMallocHistogramSize = 64;

// The methods that take a string or a vector expect those of libstdc++.
typedef std::string MallocExtensionWriter;

class SysAllocator;

namespace base {

struct MallocRange {
  enum Type { INUSE, FREE, UNMAPPED, UNKNOWN };

  uintptr_t address;
  size_t length;
  Type type;
  double fraction;  // How much of a range that is INUSE is allocated.
};

}  // namespace base

// Binaries built with gperftools' own header call these methods by position: keep their order.
class MallocExtension {
 public:
  enum Ownership { kUnknownOwnership, kOwned, kNotOwned };

  struct FreeListInfo {
    size_t min_object_size;
    size_t max_object_size;
    size_t total_bytes_free;
    const char* type;
  };

  typedef void(RangeFunction)(void* context, const base::MallocRange* range);

  static MallocExtension* instance();
  // Neither has any effect.
  static void Initialize();
  static void Register(MallocExtension* implementation);

  virtual ~MallocExtension();

  // These check what the level keeps, print what they find, and return whether all is sound.
  virtual bool VerifyAllMemory();
  virtual bool VerifyNewMemory(const void* block);
  virtual bool VerifyArrayNewMemory(const void* block);
  virtual bool VerifyMallocMemory(const void* block);

  // Counts the live blocks. histogram[i] is those of at least 2^i and less than 2^(i+1) bytes.
  virtual bool MallocMemoryStats(int* blocks, size_t* total, int histogram[kMallocHistogramSize]);
  // Terminated text, cut to fit.
  virtual void GetStats(char* buffer, int length);
  // Appends a profile for pprof. TCMALLOC_SAMPLE_PARAMETER turns sampling on.
  virtual void GetHeapSample(MallocExtensionWriter* writer);
  // Not supported: appends a line that says so.
  virtual void GetHeapGrowthStacks(MallocExtensionWriter* writer);
  virtual void Ranges(void* context, RangeFunction visit);

  // False for a name that is unknown, or that cannot be set.
  virtual bool GetNumericProperty(const char* name, size_t* value);
  virtual bool SetNumericProperty(const char* name, size_t value);

  // Empties the calling thread's cache, which fills again by itself.
  virtual void MarkThreadIdle();
  virtual void MarkThreadBusy();

  // Not supported: the first returns null, and the second says that it does nothing.
  virtual SysAllocator* GetSystemAllocator();
  virtual void SetSystemAllocator(SysAllocator* allocator);

  virtual void ReleaseToSystem(size_t bytes);
  virtual void ReleaseFreeMemory();
  // Free pages go back after 1/rate seconds. At zero they stay.
  virtual void SetMemoryReleaseRate(double rate);
  virtual double GetMemoryReleaseRate();

  virtual size_t GetEstimatedAllocatedSize(size_t size);
  virtual size_t GetAllocatedSize(const void* block);
  virtual Ownership GetOwnership(const void* block);
  virtual void GetFreeListSizes(std::vector<FreeListInfo>* lists);

  // Not supported: both return null.
  virtual void** ReadStackTraces(int* sample_period);
  virtual void** ReadHeapGrowthStackTraces();

  virtual size_t GetThreadCacheSize();
  virtual void MarkThreadTemporarilyIdle();
};

#pragma GCC visibility pop
// NOLINTEND(modernize-*)

#endif  // SAFEALLOC_COMPAT_MALLOC_EXTENSION_H_
