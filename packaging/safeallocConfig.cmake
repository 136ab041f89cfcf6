# find_package(safealloc) defines:
#   safealloc::safealloc  the shared library
#   safealloc::static     the static archive
#   safealloc::compat     the include path of the jemalloc and gperftools headers
if(TARGET safealloc::safealloc)
  return()
endif()

get_filename_component(_safealloc_here "${CMAKE_CURRENT_LIST_DIR}" REALPATH)
get_filename_component(_safealloc_prefix "${_safealloc_here}/../../.." ABSOLUTE)
set(_safealloc_shared "${_safealloc_prefix}/lib/libsafealloc.so.1")

# A program may call malloc only through other libraries. The link options keep the allocator
# linked even then.
add_library(safealloc::safealloc SHARED IMPORTED)
set_target_properties(safealloc::safealloc PROPERTIES
  IMPORTED_LOCATION "${_safealloc_shared}"
  IMPORTED_SONAME libsafealloc.so.1
  INTERFACE_INCLUDE_DIRECTORIES "${_safealloc_prefix}/include"
  INTERFACE_LINK_OPTIONS
    "SHELL:-Wl,--push-state,--no-as-needed \"${_safealloc_shared}\" -Wl,--pop-state")

add_library(safealloc::static STATIC IMPORTED)
set_target_properties(safealloc::static PROPERTIES
  IMPORTED_LOCATION "${_safealloc_prefix}/lib/libsafealloc.a"
  INTERFACE_INCLUDE_DIRECTORIES "${_safealloc_prefix}/include"
  INTERFACE_LINK_OPTIONS "LINKER:--undefined=malloc,--eh-frame-hdr")

add_library(safealloc::compat INTERFACE IMPORTED)
set_target_properties(safealloc::compat PROPERTIES
  INTERFACE_INCLUDE_DIRECTORIES "${_safealloc_prefix}/include/safealloc/compat")

unset(_safealloc_here)
unset(_safealloc_prefix)
unset(_safealloc_shared)
