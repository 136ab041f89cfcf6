// The text writer.
#include "debug/base/text_writer.h"

#include <array>
#include <catch2/catch.hpp>
#include <string>

namespace safealloc {
namespace {

template <typename Value>
std::string Written(Value value) {
  std::string text;
  TextWriter::AppendingTo(text) << value;
  return text;
}

TEST_CASE("the text writer formats numbers") {
  CHECK(Written(INT64_MIN) == "-9223372036854775808");
  CHECK(Written(UINT64_MAX) == "18446744073709551615");
  CHECK(Written(Address{0}) == "0x0");
  CHECK(Written(Hex{10, 2}) == "0a");
  CHECK(Written(Decimal{42, 4}) == "  42");
  CHECK(Written(Fixed{9.996, 2}) == "10.00");
  CHECK(Written(Count{1, "byte"}) == "1 byte");
}

TEST_CASE("a JSON string is valid for any bytes") {
  CHECK(Written(JsonString{"a\"\\\n\xc3\xa9"}) == "\"a\\\"\\\\\\u000a\xc3\xa9\"");
  // A stray byte, an overlong form, a surrogate, and a sequence that is cut short.
  CHECK(Written(JsonString{"\xff"}) == R"("\ufffd")");
  CHECK(Written(JsonString{"\xc0\xaf"}) == R"("\ufffd\ufffd")");
  CHECK(Written(JsonString{"\xed\xa0\x80"}) == R"("\ufffd\ufffd\ufffd")");
  CHECK(Written(JsonString{"\xe2\x82"}) == R"("\ufffd\ufffd")");
}

TEST_CASE("a writer with no sink keeps what fits") {
  std::array<char, 6> buffer;
  TextWriter out(absl::MakeSpan(buffer));
  out << "abc" << 12345;
  CHECK(std::string(out.c_str()) == "abc12");
  CHECK(out.error() == ENOSPC);
}

}  // namespace
}  // namespace safealloc
