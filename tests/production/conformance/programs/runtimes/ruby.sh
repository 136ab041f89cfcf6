# shellcheck shell=bash
# Threads, fibers, a fork, and extensions in C.
prose 10000 >text
ruby - <<'EOF'
%w[digest json yaml zlib].each { |name| require name }
counts = File.readlines("text").each_slice(2500).map do |lines|
  Thread.new { lines.flat_map(&:split).tally }
end.map(&:value)
words = Enumerator.new { |out| counts.each { |part| part.each_key { |word| out << word } } }
puts Array.new(500) { words.next }.max
puts Digest::SHA256.hexdigest(Zlib.inflate(Zlib.deflate(JSON.generate(counts))))
$stdout.flush
Process.wait(fork { puts YAML.load(counts[0].to_yaml).size })
GC.compact
puts $?.exitstatus
EOF
