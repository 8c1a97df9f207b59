find_package(GTest CONFIG REQUIRED)

file(GLOB unit_sources CONFIGURE_DEPENDS unit/*.cc)
add_executable(unit-tests ${unit_sources})
target_link_libraries(unit-tests PRIVATE ishap_service ishap_client GTest::gmock_main)
add_test(NAME unit COMMAND unit-tests)
