# A project of its own, built against an installed ishap.
cmake_minimum_required(VERSION 3.25)
project(explain_one CXX)

find_package(ishap REQUIRED)
add_executable(explain-one explain_one.cc)
target_link_libraries(explain-one PRIVATE ishap::client)
