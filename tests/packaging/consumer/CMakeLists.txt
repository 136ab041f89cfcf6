cmake_minimum_required(VERSION 3.13)
project(consumer C)
find_package(safealloc 1.0 REQUIRED)

add_executable(with_shared double_free.c)
target_link_libraries(with_shared PRIVATE safealloc::safealloc safealloc::compat)

add_executable(with_static double_free.c)
target_link_libraries(with_static PRIVATE safealloc::static)

find_package(PkgConfig REQUIRED)
pkg_check_modules(SAFEALLOC REQUIRED IMPORTED_TARGET safealloc)
add_executable(with_pkg_config double_free.c)
target_link_libraries(with_pkg_config PRIVATE PkgConfig::SAFEALLOC)
