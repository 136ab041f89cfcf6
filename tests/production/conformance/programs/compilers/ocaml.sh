# shellcheck shell=bash
# The native compiler, then a program whose collector grows and compacts its heap with malloc.
# Runs: ocamlopt program
cat >program.ml <<'EOF'
module Table = Map.Make (Int)
let () =
  let table = ref Table.empty in
  for i = 1 to 200_000 do
    table := Table.add (i * 7919 mod 100_003) (String.make (i mod 300) 'x') !table;
    if i mod 80_000 = 0 then Gc.compact ()
  done;
  print_endline (Digest.to_hex (Digest.string (Marshal.to_string !table [])))
EOF
ocamlopt program.ml -o program
./program
