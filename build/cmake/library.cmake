# The shared library and the archive, in lib/ of the build folder.

# The command uses the lower layers too.
safealloc_find_sources(sources platform debug allocator inspect)
add_library(safealloc_lower_layers OBJECT ${sources})
safealloc_find_sources(sources runtime api)
add_library(safealloc_upper_layers OBJECT ${sources})

foreach(layers safealloc_lower_layers safealloc_upper_layers)
  set_target_properties(${layers} PROPERTIES
    CXX_STANDARD 20
    CXX_EXTENSIONS OFF
    POSITION_INDEPENDENT_CODE ON
    # A parent project may have turned these on for its own code.
    CXX_CLANG_TIDY ""
    CXX_SCAN_FOR_MODULES OFF
    INTERPROCEDURAL_OPTIMIZATION OFF
    UNITY_BUILD OFF)
  target_include_directories(${layers} BEFORE PRIVATE "${PROJECT_SOURCE_DIR}")
  target_include_directories(${layers} SYSTEM BEFORE PRIVATE "${PROJECT_SOURCE_DIR}/api/include")
  # The command needs all of abseil, and its types must be the library's.
  if(NOT SAFEALLOC_BUILD_COMMAND)
    target_include_directories(${layers} BEFORE PRIVATE
      "${PROJECT_SOURCE_DIR}/third_party/abseil_subset")
  endif()

  # These follow the flags of the build type, and so override them.
  safealloc_add_flags(${layers} CXX WARNINGS NO_BUILTIN_MALLOC RUNTIME)
  if(CMAKE_CXX_COMPILER_ID STREQUAL "GNU")
    safealloc_add_flags(${layers} RUNTIME_GCC)
  else()
    safealloc_add_flags(${layers} RUNTIME_CLANG)
  endif()
  if(NOT is_top_level)
    safealloc_add_flags(${layers} IN_OTHER_PROJECT)
  endif()
  if(NOT SAFEALLOC_DEBUG_INFO)
    target_compile_options(${layers} PRIVATE -g0)
  endif()
endforeach()

# Parsing these takes most of the time of each file.
target_precompile_headers(safealloc_lower_layers PRIVATE
  <algorithm> <array> <atomic> <bit> <optional> <string_view> <utility>
  <absl/functional/function_ref.h> <absl/types/span.h>)
target_precompile_headers(safealloc_upper_layers REUSE_FROM safealloc_lower_layers)

# Of the project's flags, the link needs only those that choose the target and its libc.
separate_arguments(link_flags UNIX_COMMAND "${CMAKE_CXX_FLAGS}")
list(FILTER link_flags INCLUDE REGEX "^(-B.|--?specs=|--sysroot=|--target=|--gcc-toolchain=|-m(arch|abi)=)")
foreach(setting SYSROOT CXX_COMPILER_TARGET CXX_COMPILER_EXTERNAL_TOOLCHAIN)
  string(REGEX REPLACE "^CXX_COMPILER_" "" flag ${setting})
  if(CMAKE_${setting} AND CMAKE_CXX_COMPILE_OPTIONS_${flag})
    list(APPEND link_flags "${CMAKE_CXX_COMPILE_OPTIONS_${flag}}${CMAKE_${setting}}")
  endif()
endforeach()
list(JOIN link_flags " " link_flags)

set(lib "${PROJECT_BINARY_DIR}/lib")
set(outputs "${lib}/libsafealloc.so.1" "${lib}/safealloc.pic.o" "${lib}/libsafealloc.a")
set(objects $<TARGET_OBJECTS:safealloc_upper_layers> $<TARGET_OBJECTS:safealloc_lower_layers>)
file(MAKE_DIRECTORY "${lib}")
add_custom_command(
  OUTPUT ${outputs}
  COMMAND "${CMAKE_COMMAND}" -E env "CC=${CMAKE_CXX_COMPILER}"
    "CC_FLAGS=${CMAKE_CXX_COMPILER_ARG1} ${link_flags}" "AR=${CMAKE_AR}" "OBJCOPY=${CMAKE_OBJCOPY}"
    sh "${PROJECT_SOURCE_DIR}/build/link_runtime.sh" "${PROJECT_SOURCE_DIR}/api/exported_symbols.txt"
    ${outputs} "$<FILTER:${objects},EXCLUDE,cmake_pch>"
  DEPENDS safealloc_upper_layers safealloc_lower_layers ${objects} api/exported_symbols.txt
    build/hot_functions.txt build/layout_script.sh build/link_runtime.sh build/old_glibc_stub.sh
  COMMENT "Linking libsafealloc"
  COMMAND_EXPAND_LISTS VERBATIM)
add_custom_target(safealloc_libraries ALL DEPENDS ${outputs})

include(packaging/safeallocTargets.cmake)
_safealloc_add_targets("${lib}" "${PROJECT_SOURCE_DIR}/api/include" GLOBAL)
add_dependencies(safealloc::safealloc safealloc_libraries)
add_dependencies(safealloc::static safealloc_libraries)
