# What find_package(safealloc) reads.
if(TARGET safealloc::safealloc)
  return()
endif()

get_filename_component(_safealloc_here "${CMAKE_CURRENT_LIST_DIR}" REALPATH)
get_filename_component(_safealloc_lib "${_safealloc_here}/../.." ABSOLUTE)
get_filename_component(_safealloc_prefix "${_safealloc_lib}" DIRECTORY)

include("${_safealloc_here}/safeallocTargets.cmake")
_safealloc_add_targets("${_safealloc_lib}" "${_safealloc_prefix}/include")

unset(_safealloc_here)
unset(_safealloc_lib)
unset(_safealloc_prefix)
