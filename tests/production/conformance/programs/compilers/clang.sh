# shellcheck shell=bash
# C++ templates, through LLVM's optimiser.
cat >program.cc <<'EOF'
#include <map>
int Groups(int count) {
  std::map<int, std::map<long, int>> groups;
  for (int i = 0; i < count; ++i) ++groups[i % 7][i % 11];
  return groups.size();
}
EOF
clang++ -O2 -S -o - program.cc | cksum
