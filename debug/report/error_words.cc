#include "debug/report/error_words.h"

namespace safealloc {
namespace {

void DescribeBlockAt(TextWriter& out, const Error& error) {
  DescribeBlock(out, error.block);
  out << " at " << Address{error.block.address != 0 ? error.block.address : error.address};
}

void DescribePassing(TextWriter& out, const Error& error) {
  out << Address{error.address};
  if (error.call.function == Function::kNone) {
    out << " is ";
  } else {
    out << " was passed to " << FunctionName(error.call.function) << ", but is ";
  }
}

void DescribeChange(TextWriter& out, const Error& error) {
  if (error.changed_count == 0) {
    out << "memory was written";
  } else {
    out << Count{error.changed_count, "byte"} << (error.changed_count == 1 ? " was" : " were")
        << " written";
  }
}

void DescribeWatchedAccess(TextWriter& out, const Error& error) {
  out << "a " << AccessName(error.access) << " at " << Address{error.value}
      << " touches the bytes watched at " << Address{error.address};
  if (error.block.address != 0) DescribePosition(out << ", ", error.address, error.block);
}

void DescribeFillPointer(TextWriter& out, const Error& error) {
  const bool freed = error.kind == ErrorKind::kUseAfterFree;
  out << "the program crashed on the pointer " << Address{error.address} << ", which was read from "
      << (freed ? "freed" : "uninitialised") << " memory: " << (freed ? "freed" : "new")
      << " blocks are filled with 0x" << Hex{error.value, 2};
}

// "memcpy reads 12 bytes at 0x... (argument 2)"
void DescribeRange(TextWriter& out, const Error& error, std::string_view verb) {
  const LibcCall& call = error.libc_call;
  out << Printable{CallName(error)} << ' ' << verb << ' ';
  if (call.precision == Precision::kAtLeast) out << "at least ";
  if (call.precision == Precision::kAtMost) out << "up to ";
  out << Count{call.size, "byte"} << " at " << Address{error.value} << " (argument "
      << call.argument << ')';
}

void DescribeCallAccess(TextWriter& out, const Error& error) {
  const BlockFacts& block = error.block;
  DescribeRange(out, error, error.access == Access::kWrite ? "writes" : "reads");
  if (block.address == 0) {
    out << (error.kind == ErrorKind::kUseAfterFree ? ", in freed memory"
                                                   : ", in a part of the heap that holds no block");
  } else if (block.freed && error.value == block.address) {
    DescribeBlockAt(out << ", in ", error);
  } else if (block.freed || error.value - block.address >= block.size) {
    DescribePosition(out << ", ", error.value, block);
  } else {
    const uint64_t excess = error.libc_call.size - (block.address + block.size - error.value);
    out << ", of which " << excess << (excess == 1 ? " is" : " are");
    DescribeBlockAt(out << " past the end of ", error);
  }
}

void DescribeOverlap(TextWriter& out, const Error& error) {
  DescribeRange(out, error, "writes");
  out << ", which overlap those that it reads at " << Address{error.libc_call.source}
      << " (argument 2)";
}

void DescribeUnwrittenBytes(TextWriter& out, const Error& error) {
  DescribeRange(out, error, "sends");
  DescribePosition(out << " that were never written, ", error.value, error.block);
}

std::string_view ReleaserOf(Family family) {
  if (family == Family::kMalloc) return "free";
  return family == Family::kNewArray ? "delete[]" : "delete";
}

}  // namespace

std::string_view KindName(ErrorKind kind) {
  switch (kind) {
    case ErrorKind::kDoubleFree:
      return "double-free";
    case ErrorKind::kInvalidFree:
      return "invalid-free";
    case ErrorKind::kHeapOverflow:
      return "heap-overflow";
    case ErrorKind::kHeapUnderflow:
      return "heap-underflow";
    case ErrorKind::kUseAfterFree:
      return "use-after-free";
    case ErrorKind::kDeallocMismatch:
      return "dealloc-mismatch";
    case ErrorKind::kCorruptHeap:
      return "corrupt-heap";
    case ErrorKind::kUninitialisedUse:
      return "uninitialised-use";
    case ErrorKind::kLeak:
      return "leak";
    case ErrorKind::kWatchpoint:
      return "watchpoint";
    case ErrorKind::kOverlap:
      return "overlap";
  }
  return "unknown";
}

std::string_view FunctionName(Function function) {
  switch (function) {
    case Function::kNone:
      break;
    case Function::kMalloc:
      return "malloc";
    case Function::kCalloc:
      return "calloc";
    case Function::kRealloc:
      return "realloc";
    case Function::kMemalign:
      return "memalign";
    case Function::kFree:
      return "free";
    case Function::kUsableSize:
      return "malloc_usable_size";
    case Function::kNew:
      return "new";
    case Function::kNewArray:
      return "new[]";
    case Function::kDelete:
      return "delete";
    case Function::kDeleteArray:
      return "delete[]";
  }
  return "";
}

std::string_view CallName(const Error& error) {
  const std::string_view libc_function = error.libc_call.function.data();
  return libc_function.empty() ? FunctionName(error.call.function) : libc_function;
}

std::string_view FamilyName(Family family) {
  if (family == Family::kMalloc) return "malloc";
  if (family == Family::kNew) return "new";
  return family == Family::kNewArray ? "new[]" : "";
}

std::string_view AccessName(Access access) { return access == Access::kWrite ? "write" : "read"; }

void DescribeBlock(TextWriter& out, const BlockFacts& block) {
  out << (block.freed ? "a freed " : "a live ");
  if (block.size_is_exact) {
    out << block.size << "-byte block";
  } else if (block.size != 0) {
    out << "block of at most " << Count{block.size, "byte"};
  } else {
    out << "block";
  }
}

void DescribePosition(TextWriter& out, uintptr_t address, const BlockFacts& block) {
  if (address < block.address) {
    out << Count{block.address - address, "byte"} << " before ";
  } else if (address - block.address < block.size) {
    out << Count{address - block.address, "byte"} << " inside ";
  } else {
    out << Count{address - block.address - block.size, "byte"} << " past the end of ";
  }
  DescribeBlock(out, block);
  out << " at " << Address{block.address};
}

void DescribeError(TextWriter& out, const Error& error) {
  switch (error.evidence) {
    case Evidence::kFreedPointer:
      DescribePassing(out, error);
      out << "already free";
      if (error.block.size != 0 || error.block.size_is_exact) {
        BlockFacts block = error.block;
        block.freed = true;
        DescribeBlock(out << ": it is ", block);
      }
      return;
    case Evidence::kListedTwice:
      out << "the block at " << Address{error.address}
          << " was freed twice: it is in the free lists twice";
      return;
    case Evidence::kInteriorPointer:
      DescribePassing(out, error);
      DescribePosition(out, error.address, error.block);
      return;
    case Evidence::kUnusedMemory:
      DescribePassing(out, error);
      out << "in a part of the heap that holds no block";
      return;
    case Evidence::kForeignPointer:
      DescribePassing(out, error);
      out << "not in the heap";
      return;
    case Evidence::kFrontGuard:
      DescribeChange(out, error);
      DescribeBlockAt(out << " before the start of ", error);
      return;
    case Evidence::kRearGuard:
      DescribeChange(out, error);
      DescribeBlockAt(out << " past the end of ", error);
      return;
    case Evidence::kFreedFill:
      DescribeChange(out, error);
      if (error.block.address != 0) {
        DescribeBlockAt(out << " in ", error);
      } else {
        out << " in freed memory at " << Address{error.address};
      }
      return;
    case Evidence::kFreedKey:
      out << "the block at " << Address{error.address}
          << " was written after it was freed, or was overwritten and freed twice (a double free)";
      return;
    case Evidence::kFreedTag:
      out << "the bytes in front of the block at " << Address{error.address}
          << " were written after it was freed";
      return;
    case Evidence::kWrongFamily:
      out << Address{error.address} << " was passed to " << FunctionName(error.call.function)
          << ", but came from " << FamilyName(error.block.family) << " and needs "
          << ReleaserOf(error.block.family);
      return;
    case Evidence::kWrongSize:
      out << Address{error.address} << " was passed to " << FunctionName(error.call.function)
          << " with a size of " << Count{error.value, "byte"} << ", but is ";
      DescribeBlock(out, error.block);
      return;
    case Evidence::kBrokenMetadata:
      out << "the allocator's own data is damaged at " << Address{error.address};
      if (error.detail != nullptr) out << ": " << Printable{error.detail};
      return;
    case Evidence::kFencedAccess:
      out << "a " << AccessName(error.access) << " at " << Address{error.value} << " is ";
      DescribePosition(out, error.value, error.block);
      return;
    case Evidence::kWatchedAccess:
      return DescribeWatchedAccess(out, error);
    case Evidence::kFillPointer:
      return DescribeFillPointer(out, error);
    case Evidence::kCallAccess:
      return DescribeCallAccess(out, error);
    case Evidence::kCallOverlap:
      return DescribeOverlap(out, error);
    case Evidence::kUnwrittenBytes:
      return DescribeUnwrittenBytes(out, error);
  }
  out << "an error of a newer version, at " << Address{error.address};
}

}  // namespace safealloc
