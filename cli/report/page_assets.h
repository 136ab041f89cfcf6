// The content of page.css and page.js. The build generates the definitions.
#pragma once

namespace safealloc {

extern const char* const kPageStyle;
extern const char* const kPageScript;

}  // namespace safealloc
