# Reads what Bazel's files say about sources and flags, so that neither is stated twice.

# Sets `result` to the strings of the list that the Starlark `file` assigns to `name`, if any.
function(safealloc_read_list result file name)
  set_property(DIRECTORY APPEND PROPERTY CMAKE_CONFIGURE_DEPENDS "${file}")
  file(READ "${file}" text)
  string(REGEX REPLACE "#[^\n]*" "" text "${text}")
  string(REGEX MATCH "[\n ]${name} = \\[[^]]*" text "${text}")
  string(REGEX MATCHALL "\"[^\"]*\"" strings "${text}")
  string(REPLACE "\"" "" strings "${strings}")
  set(${result} ${strings} PARENT_SCOPE)
endfunction()

# Appends the named lists of build/flags.bzl to the compiler flags of `target`.
function(safealloc_add_flags target)
  foreach(name IN LISTS ARGN)
    safealloc_read_list(flags "${PROJECT_SOURCE_DIR}/build/flags.bzl" ${name})
    if(NOT flags)
      message(FATAL_ERROR "build/flags.bzl has no list ${name}.")
    endif()
    target_compile_options(${target} PRIVATE ${flags})
  endforeach()
endfunction()

# Sets `result` to every source under the named folders. Each gets the `copts` of its BUILD file.
function(safealloc_find_sources result)
  list(TRANSFORM ARGN REPLACE ".+" "${PROJECT_SOURCE_DIR}/\\0/*.cc" OUTPUT_VARIABLE patterns)
  file(GLOB_RECURSE sources CONFIGURE_DEPENDS ${patterns})
  foreach(source IN LISTS sources)
    get_filename_component(folder "${source}" DIRECTORY)
    while(NOT EXISTS "${folder}/BUILD")
      get_filename_component(folder "${folder}" DIRECTORY)
    endwhile()
    safealloc_read_list(copts "${folder}/BUILD" copts)
    if(copts)
      set_source_files_properties("${source}" PROPERTIES
        COMPILE_OPTIONS "${copts}" SKIP_PRECOMPILE_HEADERS ON)
    endif()
  endforeach()
  set(${result} ${sources} PARENT_SCOPE)
endfunction()
