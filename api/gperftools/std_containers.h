// Appends to the program's std::string or std::vector. The library links no C++ runtime, so it goes
// by their layouts, which libstdc++'s ABI fixes. Storage comes from the program's operator new, as
// it would through std::allocator, and what that throws passes through.
#pragma once

#include <algorithm>
#include <cstddef>
#include <cstring>
#include <new>
#include <string>
#include <string_view>
#include <type_traits>
#include <vector>

namespace safealloc::gperftools {

inline void Append(std::string& string, std::string_view text) {
  struct [[gnu::may_alias]] Layout {
    char* data;
    size_t size;
    size_t capacity;  // A short string lies here instead.
    size_t rest_of_short_string;
  };
  static_assert(sizeof(Layout) == sizeof(std::string));
  auto& layout = reinterpret_cast<Layout&>(string);
  const size_t size = layout.size + text.size();
  if (size > string.capacity()) {
    auto* grown = static_cast<char*>(operator new(2 * size + 1));
    std::memcpy(grown, layout.data, layout.size);
    if (layout.data != reinterpret_cast<char*>(&layout.capacity)) operator delete(layout.data);
    layout.data = grown;
    layout.capacity = 2 * size;
  }
  *std::copy(text.begin(), text.end(), layout.data + layout.size) = '\0';
  layout.size = size;
}

template <typename Item>
void Append(std::vector<Item>& vector, const Item& item) {
  struct [[gnu::may_alias]] Layout {
    Item* begin;
    Item* end;
    Item* capacity_end;
  };
  static_assert(sizeof(Layout) == sizeof(vector) && std::is_trivially_copyable_v<Item>);
  auto& layout = reinterpret_cast<Layout&>(vector);
  if (layout.end == layout.capacity_end) {
    const size_t capacity = 2 * (layout.end - layout.begin) + 1;
    auto* grown = static_cast<Item*>(operator new(capacity * sizeof(Item)));
    Item* end = std::copy(layout.begin, layout.end, grown);
    operator delete(layout.begin);
    layout = {grown, end, grown + capacity};
  }
  *layout.end++ = item;
}

}  // namespace safealloc::gperftools
