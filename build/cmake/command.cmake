# The safealloc command, in bin/ of the build folder, where the library looks for it.

if(NOT TARGET absl::span)
  find_package(absl REQUIRED)
endif()
find_package(Threads REQUIRED)
find_path(SAFEALLOC_CLI11_INCLUDE CLI/CLI.hpp)
find_path(SAFEALLOC_JSON_INCLUDE nlohmann/json.hpp)
find_library(SAFEALLOC_LIBDW dw)
find_library(SAFEALLOC_LIBELF elf)
if(NOT (SAFEALLOC_CLI11_INCLUDE AND SAFEALLOC_JSON_INCLUDE AND SAFEALLOC_LIBDW AND SAFEALLOC_LIBELF))
  message(FATAL_ERROR "The safealloc command needs the development packages of CLI11, nlohmann-json "
    "and elfutils. The library alone needs none: set SAFEALLOC_BUILD_COMMAND to OFF.")
endif()

# The library takes abseil's headers, and none of its code.
foreach(layers safealloc_lower_layers safealloc_upper_layers)
  target_include_directories(${layers} SYSTEM PRIVATE
    $<TARGET_PROPERTY:absl::span,INTERFACE_INCLUDE_DIRECTORIES>)
endforeach()

set(page "${PROJECT_SOURCE_DIR}/cli/report")
add_custom_command(
  OUTPUT page_assets.cc
  COMMAND sh "${page}/embed_page_assets.sh" "${page}/page.css" "${page}/page.js" page_assets.cc
  DEPENDS "${page}/embed_page_assets.sh" "${page}/page.css" "${page}/page.js"
  VERBATIM)

# From an archive, the linker takes only the objects that the command uses.
add_library(safealloc_for_command STATIC $<TARGET_OBJECTS:safealloc_lower_layers>)
set_target_properties(safealloc_for_command PROPERTIES LINKER_LANGUAGE CXX)

safealloc_find_sources(sources cli)
add_executable(safealloc_command ${sources} page_assets.cc)
add_executable(safealloc::command ALIAS safealloc_command)
set_target_properties(safealloc_command PROPERTIES
  OUTPUT_NAME safealloc
  RUNTIME_OUTPUT_DIRECTORY "$<1:${PROJECT_BINARY_DIR}/bin>"
  CXX_STANDARD 20
  UNITY_BUILD OFF)
safealloc_add_flags(safealloc_command CXX WARNINGS TOOL)
if(NOT is_top_level)
  target_compile_options(safealloc_command PRIVATE -w)
endif()
target_include_directories(safealloc_command BEFORE PRIVATE "${PROJECT_SOURCE_DIR}")
target_include_directories(safealloc_command SYSTEM PRIVATE
  "${SAFEALLOC_CLI11_INCLUDE}" "${SAFEALLOC_JSON_INCLUDE}")

safealloc_read_list(abseil "${PROJECT_SOURCE_DIR}/third_party/abseil.bzl" COMMAND_PARTS)
list(TRANSFORM abseil REPLACE ".*[/:]" "absl::")
target_link_libraries(safealloc_command PRIVATE safealloc_for_command ${abseil}
  "${SAFEALLOC_LIBDW}" "${SAFEALLOC_LIBELF}" Threads::Threads ${CMAKE_DL_LIBS})
