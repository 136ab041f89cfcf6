# shellcheck shell=bash
# Configures a project, and builds it with Ninja.
# Runs: cmake ninja
prose 2500 >text
cat >CMakeLists.txt <<'EOF'
cmake_minimum_required(VERSION 3.20)
project(words NONE)
file(STRINGS text lines)
foreach(line IN LISTS lines)
  string(MD5 name "${line}")
  string(REGEX REPLACE "[aeiou]" "" line "${line}")
  add_custom_command(OUTPUT ${name}.out COMMAND echo ${line} >${name}.out)
  list(APPEND outputs ${name}.out)
endforeach()
list(SUBLIST outputs 0 20 first)
add_custom_target(every DEPENDS ${outputs})
add_custom_target(first ALL DEPENDS ${first})
EOF
cmake -G Ninja -B build . >cmake.log
ninja -C build >ninja.log
cat build/*.out
