// Names the code addresses of an image, from its modules' files.
#pragma once

#include <cstdint>
#include <map>
#include <optional>
#include <string>
#include <vector>

#include "cli/inspect/process_image.h"
#include "cli/report/profile.h"
#include "cli/symbols/symbols.h"
#include "debug/stacks/frame_format.h"

namespace safealloc {

class ImageSymbols {
 public:
  // Both must outlive this. With null `symbols`, no file that the image names is opened.
  ImageSymbols(const ProcessImage& image, Symbols* symbols);

  // Makes this a Symbolize.
  void operator()(Stack stack, FrameVisitor visit) const;
  std::vector<Frame> FramesOf(Stack stack) const;

 private:
  struct Module {
    ModuleName name;
    std::optional<uintptr_t> load_bias;  // Known when the image has the module's header.
  };

  const Module& ModuleOf(const ImageMapping& mapping) const;
  // Fills in the module and the offset of `frame.pc`, and returns its locations.
  const std::vector<SourceLocation>& Locate(SourceFrame& frame) const;

  const ProcessImage& image_;
  Symbols* symbols_;
  std::map<uintptr_t, uintptr_t> header_by_mapping_;
  mutable std::map<uintptr_t, Module> modules_by_header_;
};

}  // namespace safealloc
