// Standard containers are filled, thinned out and destroyed, through new and sized delete.

#include <cstddef>
#include <cstdio>
#include <list>
#include <map>
#include <memory>
#include <string>
#include <unordered_map>
#include <vector>

namespace {

constexpr size_t kRounds = 25;
constexpr size_t kElements = 10000;
constexpr size_t kShufflingPrime = 7919;

size_t RunRound(size_t round) {
  std::map<size_t, std::string> names;
  std::unordered_map<size_t, std::vector<size_t>> groups;
  std::list<std::shared_ptr<std::string>> copies;
  for (size_t i = 0; i < kElements; ++i) {
    const size_t key = ((i * kShufflingPrime) + round) % kElements;
    const std::string& name = names[key] = std::string(16 + (key % 100), 'n');
    groups[key / 8].push_back(i);
    copies.push_back(std::make_shared<std::string>(name));
  }
  std::erase_if(names, [](const auto& entry) { return entry.first % 3 == 0; });
  copies.remove_if([](const auto& copy) { return copy->size() % 2 == 0; });

  std::vector<std::string> joined;
  joined.reserve(names.size());
  for (const auto& [key, name] : names) joined.push_back(name + std::to_string(key));
  return joined.size() + groups.size() + copies.size();
}

}  // namespace

int main() {
  size_t checksum = 0;
  for (size_t round = 0; round < kRounds; ++round) checksum += RunRound(round);
  std::printf("%zu\n", checksum);
  return 0;
}
