# Defines these targets, for find_package(safealloc) and for a build from source:
#   safealloc::safealloc  the shared library
#   safealloc::static     the static archive
#   safealloc::compat     the include path of the jemalloc and gperftools headers
function(_safealloc_add_targets lib include)
  # A program may call malloc only through other libraries. The link options keep the allocator
  # linked even then.
  add_library(safealloc::safealloc SHARED IMPORTED ${ARGN})
  set_target_properties(safealloc::safealloc PROPERTIES
    IMPORTED_LOCATION "${lib}/libsafealloc.so.1"
    IMPORTED_SONAME libsafealloc.so.1
    INTERFACE_INCLUDE_DIRECTORIES "${include}"
    INTERFACE_LINK_OPTIONS
      "SHELL:-Wl,--push-state,--no-as-needed \"${lib}/libsafealloc.so.1\" -Wl,--pop-state")

  add_library(safealloc::static STATIC IMPORTED ${ARGN})
  set_target_properties(safealloc::static PROPERTIES
    IMPORTED_LOCATION "${lib}/libsafealloc.a"
    INTERFACE_INCLUDE_DIRECTORIES "${include}"
    INTERFACE_LINK_LIBRARIES -pthread
    INTERFACE_LINK_OPTIONS "LINKER:--undefined=malloc,--eh-frame-hdr")

  add_library(safealloc::compat INTERFACE IMPORTED ${ARGN})
  set_target_properties(safealloc::compat PROPERTIES
    INTERFACE_INCLUDE_DIRECTORIES "${include}/safealloc/compat")
endfunction()
