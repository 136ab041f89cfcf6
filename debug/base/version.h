// The release's version. The packaging scripts read it from here too.
#pragma once

namespace safealloc {

inline constexpr char kVersion[] = "1.0.0";

}  // namespace safealloc
