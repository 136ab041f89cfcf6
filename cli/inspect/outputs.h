// An inspection in each of its forms.
#pragma once

#include <cstddef>
#include <vector>

#include "cli/inspect/inspection.h"
#include "cli/report/page.h"
#include "debug/base/text_writer.h"

namespace safealloc {

void WriteInspectionText(const Inspection& inspection, TextWriter& out);
// The same without the statistics.
void WriteInspectionBriefly(const Inspection& inspection, TextWriter& out);
// One object.
void WriteInspectionJson(const Inspection& inspection, TextWriter& out);

// The live blocks, in Android's heap dump format.
void WriteInspectionDump(const Inspection& inspection, TextWriter& out);
Page MakeInspectionPage(const Inspection& inspection);

}  // namespace safealloc
