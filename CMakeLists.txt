# Builds the library from source, alone or inside another project, and defines the targets that
# find_package(safealloc) does. Bazel is the project's own build: the files, flags and exported
# names all come from there.
cmake_minimum_required(VERSION 3.16...3.31)

file(STRINGS debug/base/version.h version REGEX "kVersion")
string(REGEX MATCH "[0-9]+(\\.[0-9]+)+" version "${version}")
project(safealloc VERSION ${version} LANGUAGES CXX)

if(NOT CMAKE_SYSTEM_NAME STREQUAL "Linux" OR NOT CMAKE_SIZEOF_VOID_P EQUAL 8)
  message(FATAL_ERROR "safealloc needs 64-bit Linux, on x86-64 or aarch64.")
endif()
if(NOT (CMAKE_CXX_COMPILER_ID STREQUAL "GNU" AND CMAKE_CXX_COMPILER_VERSION VERSION_GREATER_EQUAL 11)
   AND NOT (CMAKE_CXX_COMPILER_ID MATCHES "Clang" AND CMAKE_CXX_COMPILER_VERSION VERSION_GREATER_EQUAL 14))
  message(FATAL_ERROR "safealloc needs g++ 11, clang 14 or later. "
    "This is ${CMAKE_CXX_COMPILER_ID} ${CMAKE_CXX_COMPILER_VERSION}.")
endif()

string(COMPARE EQUAL "${CMAKE_SOURCE_DIR}" "${PROJECT_SOURCE_DIR}" is_top_level)
option(SAFEALLOC_BUILD_COMMAND "Build the safealloc command, with abseil, CLI11, nlohmann-json and elfutils" OFF)
option(SAFEALLOC_INSTALL "Install safealloc's files with the project's" ${is_top_level})
option(SAFEALLOC_DEBUG_INFO "Compile the library with debug information" ${is_top_level})

include(build/cmake/read_bazel.cmake)
include(build/cmake/library.cmake)
if(SAFEALLOC_BUILD_COMMAND)
  include(build/cmake/command.cmake)
endif()

if(SAFEALLOC_INSTALL)
  install(CODE "
    execute_process(
      COMMAND \"${CMAKE_COMMAND}\" -E env \"OBJCOPY=${CMAKE_OBJCOPY}\"
        sh \"${PROJECT_SOURCE_DIR}/packaging/install.sh\" \"${PROJECT_BINARY_DIR}\"
        \"\$ENV{DESTDIR}\${CMAKE_INSTALL_PREFIX}\"
      RESULT_VARIABLE status)
    if(NOT status EQUAL 0)
      message(FATAL_ERROR \"Cannot install safealloc.\")
    endif()")
endif()
