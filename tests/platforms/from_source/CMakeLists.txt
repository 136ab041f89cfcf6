# A user's project that builds the library from source.
cmake_minimum_required(VERSION 3.16)
project(consumer C)

# None of this may stop the library's build, or change what it needs.
set(CMAKE_CXX_STANDARD 11)
set(CMAKE_UNITY_BUILD ON)
add_compile_options(-O0 -Wall -Wconversion -Wpedantic -Werror)
add_compile_options("$<$<COMPILE_LANGUAGE:CXX>:-flto;-fsanitize=undefined;-D_GLIBCXX_ASSERTIONS>")

include(FetchContent)
FetchContent_Declare(safealloc GIT_REPOSITORY "${URL}" GIT_TAG "${COMMIT}")
FetchContent_MakeAvailable(safealloc)

add_executable(with_shared double_free.c)
target_link_libraries(with_shared PRIVATE safealloc::safealloc)

add_executable(with_static double_free.c)
target_link_libraries(with_static PRIVATE safealloc::static)
