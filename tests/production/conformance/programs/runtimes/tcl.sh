# shellcheck shell=bash
# Child interpreters, regular expressions and zlib.
prose 20000 >text
cat >work.tcl <<'EOF'
set text [read [open text]]
foreach pattern {{\mka\w+} {\w+zen\M} {(lo|mi)+\w*}} {
  set child [interp create -safe]
  set counts {}
  foreach word [$child eval [list regexp -all -inline $pattern $text]] { dict incr counts $word }
  interp delete $child
  puts [zlib crc32 [zlib inflate [zlib deflate [lsort -stride 2 $counts]]]]
}
EOF
tclsh8.6 work.tcl
