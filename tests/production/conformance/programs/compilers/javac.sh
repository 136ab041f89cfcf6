# shellcheck shell=bash
# The Java compiler, on the virtual machine's threads.
cat >Words.java <<'EOF'
import java.util.*;

class Words {
  record Entry(String word, int count) {}

  static List<Entry> entries(Map<String, Integer> counts) {
    return counts.keySet().stream().map(word -> new Entry(word, counts.get(word))).toList();
  }
}
EOF
javac -J-XX:TieredStopAtLevel=1 -J-XX:-UsePerfData Words.java
cksum ./*.class
