cmake_minimum_required(VERSION 3.25)
project(ishap VERSION 0.4.0 DESCRIPTION "Explains predictions by groups of interacting features" LANGUAGES C CXX)

option(ISHAP_BUILD_EXAMPLES "Build the demo model server, which needs XGBoost" ON)
option(ISHAP_BUILD_TESTS "Build the tests and benchmarks" OFF)
option(ISHAP_FUZZ "Build the libFuzzer targets; needs Clang" OFF)
option(ISHAP_SANITIZE_CORE "Sanitize the method too, rather than take it from the plain build" OFF)
set(ISHAP_UNITY library CACHE STRING "What is compiled as one unit: library, folder, or OFF for each file")
set(ISHAP_SANITIZE "" CACHE STRING "Sanitizers, as for -fsanitize=")

if(NOT CMAKE_BUILD_TYPE)
  set(CMAKE_BUILD_TYPE Release CACHE STRING "" FORCE)
endif()
set(CMAKE_CXX_STANDARD 20)
set(CMAKE_CXX_STANDARD_REQUIRED ON)
set(CMAKE_CXX_EXTENSIONS OFF)
set(CMAKE_CXX_SCAN_FOR_MODULES OFF)
set(CMAKE_CXX_FLAGS_RELEASE "-O2 -DNDEBUG")
set(CMAKE_POSITION_INDEPENDENT_CODE ON)
set(CMAKE_EXPORT_COMPILE_COMMANDS ON)
set(CMAKE_RUNTIME_OUTPUT_DIRECTORY ${PROJECT_BINARY_DIR}/bin)

find_program(CCACHE ccache)
if(CCACHE)
  # With these, another checkout finds the same objects, although it has its own copy of the compiler.
  set(CMAKE_UNITY_BUILD_RELOCATABLE ON)
  # conda shares files between environments, so making one changes the ctime of another's headers.
  set(CMAKE_CXX_COMPILER_LAUNCHER
      env CCACHE_DEPEND=1 CCACHE_BASEDIR=${PROJECT_SOURCE_DIR} CCACHE_SLOPPINESS=include_file_ctime
      CCACHE_COMPILERCHECK=string:${CMAKE_CXX_COMPILER_VERSION} ${CCACHE})
endif()

# Fused multiply-adds would make answers differ between processors.
add_compile_options(-Wall -Wextra -Wno-missing-field-initializers -ffp-contract=off -fstack-protector-strong)
# So would the order of Eigen's sums, if it followed the size of the processor's caches.
add_compile_definitions(EIGEN_NO_CPUID)
# Assertions quote their file's path, which must not tell where the programs were built.
add_compile_options(-fmacro-prefix-map=${PROJECT_SOURCE_DIR}/=)
# Debian's libraries do not have the replacements of the calls that current ones deprecate.
add_compile_options(-Wno-deprecated-declarations)
add_link_options(LINKER:--as-needed,--gc-sections LINKER:-z,relro,-z,now)
if(CMAKE_CXX_COMPILER_ID STREQUAL Clang)
  add_compile_options(-Wthread-safety -Werror=thread-safety)
else()
  # GCC would collect its garbage many times on the way to the gigabyte that a unit needs anyway.
  add_compile_options(--param=ggc-min-heapsize=1000000)
endif()
if(ISHAP_SANITIZE)
  add_compile_options(-fsanitize=${ISHAP_SANITIZE} -fno-sanitize-recover=all -fno-omit-frame-pointer)
  add_compile_definitions(_GLIBCXX_ASSERTIONS ISHAP_CHECK_INVARIANTS)
  # Eigen must allocate as it does in the plain build, whose libraries are linked in.
  add_compile_definitions(EIGEN_MALLOC_ALREADY_ALIGNED=1)
  # Precompiled headers serve only units that agree in these options.
  set(CMAKE_POSITION_INDEPENDENT_CODE OFF)
  add_compile_options(-fPIC -pthread -fopenmp-simd)
  set(settings ${PROJECT_SOURCE_DIR}/tests/sanitizers)
  add_compile_options(-fsanitize-ignorelist=${settings}/unchecked.txt -include${settings}/prelude.h)
  add_link_options(-fsanitize=${ISHAP_SANITIZE})
endif()

include(GNUInstallDirs)
# gRPC's package file sets this too, but too late, so a second run of CMake would change every command.
set(THREADS_PREFER_PTHREAD_FLAG ON)
find_package(Threads REQUIRED)
find_package(PkgConfig REQUIRED)
# Debian's Protobuf has no package file, and the current one does not work without.
find_package(Protobuf CONFIG QUIET)
if(NOT Protobuf_FOUND)
  find_package(Protobuf MODULE REQUIRED)
endif()
find_package(gRPC CONFIG REQUIRED)
find_package(absl CONFIG REQUIRED)
find_package(Eigen3 CONFIG REQUIRED)
# Only Boost's headers are used, and conda-forge ships those without a package file.
find_path(BOOST_HEADERS boost/version.hpp REQUIRED)
include_directories(SYSTEM ${BOOST_HEADERS})
find_package(CLI11 CONFIG REQUIRED)
find_package(nlohmann_json CONFIG REQUIRED)
pkg_check_modules(utf8proc REQUIRED IMPORTED_TARGET libutf8proc)

# Most of a compile goes into the headers of gRPC, Protobuf and Abseil, so a first build is quickest
# with a whole library as one unit. -DISHAP_UNITY=folder makes the builds after an edit quicker, and
# -DISHAP_UNITY=OFF finds a missing include.
set(unity_build OFF)
if(ISHAP_UNITY)
  set(unity_build ON)
endif()
function(ishap_sources target)
  set_target_properties(${target} PROPERTIES UNITY_BUILD ${unity_build} UNITY_BUILD_MODE GROUP)
  foreach(folder IN LISTS ARGN)
    file(GLOB sources CONFIGURE_DEPENDS ${folder}/*.cc)
    target_sources(${target} PRIVATE ${sources})
    set(group ${target})
    if(ISHAP_UNITY STREQUAL "folder")
      string(MAKE_C_IDENTIFIER ${folder} group)
    endif()
    set_source_files_properties(${sources} PROPERTIES UNITY_GROUP ${group})
  endforeach()
endfunction()

# ishap_library(NAME FOLDERS ... USES ...): a static library of every source file in the folders.
function(ishap_library name)
  cmake_parse_arguments(PARSE_ARGV 1 given "" "" "FOLDERS;USES")
  add_library(${name} STATIC)
  ishap_sources(${name} ${given_FOLDERS})
  target_include_directories(${name} PUBLIC ${PROJECT_SOURCE_DIR})
  target_link_libraries(${name} PUBLIC ${given_USES})
endfunction()

# For code that runs once per request at most, where optimising costs more time than it saves.
function(ishap_cold target)
  # With GCC, the least optimisation costs little time and makes the programs far smaller.
  target_compile_options(${target} PRIVATE $<IF:$<CXX_COMPILER_ID:GNU>,-Og,-O0> -ffunction-sections)
endfunction()

add_subdirectory(proto)
add_subdirectory(core)
add_subdirectory(server)
add_subdirectory(client)
if(ISHAP_BUILD_EXAMPLES)
  add_subdirectory(examples)
endif()
if(ISHAP_BUILD_TESTS)
  enable_testing()
  add_subdirectory(tests)
endif()
if(ISHAP_SANITIZE)
  include(tests/sanitizers/reuse.cmake)
  include(tests/sanitizers/precompiled.cmake)
endif()

install(FILES LICENSE DESTINATION ${CMAKE_INSTALL_DOCDIR} RENAME copyright)
set(CPACK_GENERATOR DEB)
set(CPACK_PACKAGE_CONTACT "The ishap maintainers")
set(CPACK_STRIP_FILES ON)
set(CPACK_DEBIAN_FILE_NAME DEB-DEFAULT)
set(CPACK_DEBIAN_PACKAGE_SECTION science)
set(CPACK_DEBIAN_PACKAGE_SHLIBDEPS ON)
set(CPACK_DEBIAN_PACKAGE_SUGGESTS "libgrpc++-dev, libprotobuf-dev, protobuf-compiler-grpc")
include(CPack)
