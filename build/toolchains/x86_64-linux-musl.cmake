# Builds for musl on an x86-64 Debian, with the package musl-tools.
#
# Debian has no C++ library for musl. The library needs only libstdc++'s headers, and those that were
# configured for glibc will do. A C++ program cannot be linked this way.
set(CMAKE_SYSTEM_NAME Linux)
set(CMAKE_SYSTEM_PROCESSOR x86_64)
set(CMAKE_C_COMPILER musl-gcc)
set(CMAKE_CXX_COMPILER g++)
set(CMAKE_TRY_COMPILE_TARGET_TYPE STATIC_LIBRARY)

execute_process(COMMAND g++ -dumpversion OUTPUT_VARIABLE _release OUTPUT_STRIP_TRAILING_WHITESPACE)

# The kernel's headers, without glibc's beside them.
set(_kernel "${CMAKE_BINARY_DIR}/kernel_headers")
file(MAKE_DIRECTORY "${_kernel}")
foreach(_folder linux asm-generic x86_64-linux-gnu/asm)
  get_filename_component(_name ${_folder} NAME)
  file(CREATE_LINK /usr/include/${_folder} "${_kernel}/${_name}" SYMBOLIC)
endforeach()

set(_classes alnum alpha blank cntrl digit graph lower print punct space upper xdigit)
list(TRANSFORM _classes REPLACE ".+" "-D_IS\\0=0")

string(JOIN " " CMAKE_CXX_FLAGS_INIT
  -specs=/usr/lib/x86_64-linux-musl/musl-gcc.specs
  "-isystem /usr/include/c++/${_release}"
  "-isystem /usr/include/x86_64-linux-gnu/c++/${_release}"
  "-idirafter \"${_kernel}\""
  # What those headers expect of glibc, in code that the library does not use.
  "'-D__GLIBC_PREREQ(major,minor)=0'"
  ${_classes}
  -D__locale_t=locale_t
  "'-Dpthread_cond_clockwait(c,m,clock,time)=(void)clock,(void)m,(void)time'")
