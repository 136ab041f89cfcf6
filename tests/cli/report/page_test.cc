// The page of `safealloc report`, in a browser.
#include "cli/report/page.h"

#include <string>

#include "absl/strings/escaping.h"
#include "absl/strings/str_cat.h"
#include "tests/support/matchers.h"

namespace safealloc::testing {
namespace {

std::string Sample(const std::string& name) { return DataPath("tests/fuzz/seeds/" + name); }

// Opens page.html in Chromium, with no way to reach the network, and runs drive_page.js on it.
Outcome Browse(const TempDir& directory) {
  const std::string path = directory / "page.html";
  WriteFile(path, absl::StrCat(ReadFile(path), "<script>",
                               ReadFile(DataPath("tests/cli/report/drive_page.js")), "</script>"));
  return Program({"chromium", "--headless", "--no-sandbox", "--disable-gpu", "--no-proxy-server",
                  "--disable-background-networking", "--disable-component-update",
                  "--host-resolver-rules=MAP * ~NOTFOUND", "--window-size=1200,800",
                  "--user-data-dir=" + directory / "profile", "--dump-dom", "file://" + path})
      .Env("HOME", directory.path())
      .Env("TMPDIR", "/tmp")  // A longer path does not fit the name of Chromium's socket.
      .Env("DBUS_SESSION_BUS_ADDRESS", "disabled:")
      .Env("DBUS_SYSTEM_BUS_ADDRESS", "disabled:")
      .Run();
}

std::string Seen(const Outcome& browser, const char* name) {
  std::string text = browser.Value(name);
  for (size_t at = text.find('%'); at != std::string::npos; at = text.find('%', at + 1)) {
    text.replace(at, 3, absl::HexStringToBytes(text.substr(at + 1, 2)));
  }
  return text;
}

TEST_CASE("In a browser the flame graph zooms and searches, and hostile names stay text") {
  const std::string hostile = "</script></pre></title>\"'><img src=x onerror=alert(1)>&amp;<!--";
  Page page{
      .title = hostile,
      .summary = {hostile},
      .diagnostics = {{hostile, hostile, hostile, {{hostile, {{hostile, hostile}}}}}},
      .size_classes = {{hostile, {48, 1}}},
      .heap_map = {{.address = 0x1000, .bytes = 4096, .has_diagnostic = true, .label = hostile},
                   {.address = 0x2000, .bytes = 8192}}};
  page.profile.Add({{"parse_item"}, {"parse"}, {"main"}}, {3072, 3});
  page.profile.Add({{"parse"}, {"main"}}, {1024, 1});
  page.profile.Add({{hostile, hostile}, {"main"}}, {6144, 1});

  const TempDir directory;
  REQUIRE(WritePageFile(page, directory / "page.html").ok());
  const Outcome browser = Browse(directory);
  REQUIRE_THAT(browser, ExitsWith(0));
  const auto seen = [&](const char* name) { return Seen(browser, name); };
  CHECK(seen("start") == "all:100 main:100 " + hostile + ":60 parse:40 parse_item:30");
  CHECK(seen("zoomed") == "all:100 main:100 parse:100 parse_item:75");
  CHECK(seen("reset") == seen("start"));
  CHECK(seen("marked") == "parse parse_item");
  CHECK(seen("matches") == "Matches hold 4.0 KiB (40.0%)");
  for (const char* place : {"heading", "finding", "sizeClass"}) CHECK(seen(place) == hostile);
  CHECK(seen("mapCells") == "2");
  CHECK(seen("badCell") == "0x1000: 4.0 KiB, 0 B live. " + hostile);
  CHECK(seen("injected") == "0");
}

TEST_CASE("In a browser the page of a core has its findings, and marks them on the map") {
  const TempDir directory;
  REQUIRE_THAT(
      Command({"inspect", Sample("core/v1_light.core"), "--html", directory / "page.html"}).Run(),
      ExitsWith(1));
  const Outcome browser = Browse(directory);
  CHECK(Seen(browser, "heading") == "Heap of crashes");
  CHECK(Seen(browser, "finding") == "double-free use-after-free heap-overflow");
  CHECK(Contains(Seen(browser, "start"), "(no stack recorded):100"));
  CHECK(Seen(browser, "sizeClass") == "32 B large");
  CHECK(Contains(Seen(browser, "badCell"), "blocks of 32 B"));
}

TEST_CASE("The page of a huge heap stays small, and keeps its findings") {
  Page page;
  page.heap_map.resize(100'000, {.bytes = 4096});
  page.heap_map[77'777].has_diagnostic = true;
  const TempDir directory;
  REQUIRE(WritePageFile(page, directory / "page.html").ok());
  const std::string html = ReadFile(directory / "page.html");
  CHECK(html.size() < 1'000'000);
  CHECK(Contains(html, "<i class=bad style="));
}

}  // namespace
}  // namespace safealloc::testing
