# shellcheck shell=bash
# LLVM's threads, in a library that binds its own operator new.
cat >program.rs <<'EOF'
fn main() {
    let mut words: Vec<String> = (0..5000u32).map(|n| (n * 7919 % 1009).to_string()).collect();
    words.retain(|word| word.ends_with('7'));
    println!("{} {:?}", words.len(), words.iter().max());
}
EOF
rustc -C opt-level=1 -C codegen-units=4 -C prefer-dynamic -C rpath program.rs
./program
