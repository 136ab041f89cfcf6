// What each request of `safealloc control` does. The work itself makes only the system calls of the
// `basic` level, and opens no file; the features that it turns on make their own later.
#pragma once

#include "debug/base/text_writer.h"
#include "inspect/view/control_mailbox.h"

namespace safealloc {

// Call it with no lock held. The answer's text, if it has any, goes to `text`.
ControlAnswer PerformRequest(const ControlRequest& request, TextWriter& text);

}  // namespace safealloc
