cmake_minimum_required(VERSION 3.18)
project(kalcell VERSION 0.1.0 LANGUAGES C)

option(KALCELL_MPI "Let the command run under mpirun, if MPI is found" ON)
option(KALCELL_TESTS "Build the tests" OFF)
option(KALCELL_BENCH "Build the benchmarks" OFF)
option(KALCELL_SANITIZE "Build with AddressSanitizer and UBSan" OFF)
option(KALCELL_FUZZ "Build the libFuzzer targets, with clang" OFF)
option(KALCELL_WERROR "Treat warnings in the source as errors" OFF)

if(NOT CMAKE_BUILD_TYPE)
  set(CMAKE_BUILD_TYPE Release CACHE STRING "" FORCE)
endif()
set(CMAKE_C_STANDARD 11)
set(CMAKE_C_EXTENSIONS OFF)
set(CMAKE_C_VISIBILITY_PRESET hidden)
set(CMAKE_POSITION_INDEPENDENT_CODE ON)
set(CMAKE_EXPORT_COMPILE_COMMANDS ON)
add_compile_definitions(_GNU_SOURCE)
if(KALCELL_SANITIZE)
  add_compile_options(-fsanitize=address,undefined -fno-sanitize-recover=all -fno-omit-frame-pointer -g)
  add_link_options(-fsanitize=address,undefined)
endif()
if(KALCELL_FUZZ)
  add_compile_options(-fsanitize=fuzzer-no-link)
endif()
set(warnings -Wall -Wextra -Wconversion -Wshadow $<$<BOOL:${KALCELL_WERROR}>:-Werror>)

include(cmake/dependencies.cmake)

file(GLOB_RECURSE embedded RELATIVE ${PROJECT_SOURCE_DIR} CONFIGURE_DEPENDS kernels/* data/*)
list(JOIN embedded "|" embedded_list)
add_custom_command(
  OUTPUT embedded_files.c
  COMMAND ${CMAKE_COMMAND} -DROOT=${PROJECT_SOURCE_DIR} -DFILES=${embedded_list} -DOUTPUT=embedded_files.c
          -P ${PROJECT_SOURCE_DIR}/cmake/embed.cmake
  DEPENDS ${embedded} cmake/embed.cmake
  VERBATIM)

# The library's private headers and dependencies, which the tests and benchmarks use too.
add_library(kalcell_inside INTERFACE)
target_include_directories(kalcell_inside INTERFACE include src .)
target_include_directories(kalcell_inside SYSTEM INTERFACE ${KALCELL_INCLUDES})
target_compile_definitions(kalcell_inside INTERFACE CL_TARGET_OPENCL_VERSION=120 KC_VERSION="${PROJECT_VERSION}")

file(GLOB_RECURSE sources CONFIGURE_DEPENDS src/*.c)
list(FILTER sources EXCLUDE REGEX "/src/cli/[^/]*$")
add_library(kalcell_objects OBJECT ${sources} embedded_files.c)
target_link_libraries(kalcell_objects PRIVATE kalcell_inside)
target_compile_options(kalcell_objects PRIVATE ${warnings} -fno-math-errno)
# Kernel source leaves a struct's last members to be zero, as C allows, and gives every method the same parameters.
set_source_files_properties(src/model/host_filter.c PROPERTIES
  COMPILE_OPTIONS "-Wno-missing-field-initializers;-Wno-unused-parameter")
# The run kernel also counts words in int.
set_source_files_properties(src/engine/plain_c/estimate_kernel.c src/engine/plain_c/study_kernel.c PROPERTIES
  COMPILE_OPTIONS "-Wno-missing-field-initializers;-Wno-sign-conversion;-Wno-unused-parameter")
set_source_files_properties(src/engine/plain_c/draws.c PROPERTIES COMPILE_OPTIONS
  "-fno-trapping-math;-Wno-conversion;$<$<C_COMPILER_ID:GNU>:-fsingle-precision-constant>")

add_library(kalcell_shared SHARED $<TARGET_OBJECTS:kalcell_objects>)
add_library(kalcell_static STATIC $<TARGET_OBJECTS:kalcell_objects>)
foreach(library kalcell_shared kalcell_static)
  set_target_properties(${library} PROPERTIES OUTPUT_NAME kalcell VERSION ${PROJECT_VERSION} SOVERSION 0)
  target_include_directories(${library} INTERFACE $<BUILD_INTERFACE:${PROJECT_SOURCE_DIR}/include>)
  target_link_libraries(${library} PRIVATE ${KALCELL_LIBRARIES})
endforeach()

# Linked to the shared library, the command can reach nothing but the public API.
file(GLOB cli_sources CONFIGURE_DEPENDS src/cli/*.c)
list(FILTER cli_sources EXCLUDE REGEX "/main\\.c$")
add_library(kalcell_cli OBJECT ${cli_sources})
target_include_directories(kalcell_cli PUBLIC src)
target_compile_options(kalcell_cli PUBLIC ${warnings})
target_link_libraries(kalcell_cli PUBLIC kalcell_shared m pthread)
if(KALCELL_MPI)
  find_package(MPI QUIET COMPONENTS C)
endif()
if(KALCELL_MPI AND MPI_C_FOUND)
  target_link_libraries(kalcell_cli PUBLIC MPI::MPI_C)
  target_compile_definitions(kalcell_cli PRIVATE KC_MPI)
endif()
add_executable(kalcell src/cli/main.c)
target_link_libraries(kalcell PRIVATE kalcell_cli)
# The same command, for the Python package to run in its own process.
add_library(kalcell_command MODULE)
target_link_libraries(kalcell_command PRIVATE kalcell_cli)

include(cmake/install.cmake)

if(KALCELL_TESTS)
  add_subdirectory(tests)
endif()
if(KALCELL_FUZZ)
  foreach(target table flags records workbook archive matlab model options)
    add_executable(fuzz_${target} tests/fuzz/${target}.c)
    target_link_libraries(fuzz_${target} PRIVATE kalcell_static kalcell_inside -fsanitize=fuzzer)
  endforeach()
endif()
if(KALCELL_BENCH)
  add_subdirectory(bench)
endif()
