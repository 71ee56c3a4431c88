cmake_minimum_required(VERSION 3.20)
project(radio_survey)

find_package(ament_cmake REQUIRED)
find_package(ament_cmake_python REQUIRED)
find_package(rosidl_default_generators REQUIRED)
find_package(builtin_interfaces REQUIRED)
find_package(geometry_msgs REQUIRED)
find_package(std_msgs REQUIRED)

file(GLOB interfaces CONFIGURE_DEPENDS RELATIVE "${CMAKE_CURRENT_SOURCE_DIR}" msg/*.msg srv/*.srv)
rosidl_generate_interfaces(${PROJECT_NAME} ${interfaces} DEPENDENCIES builtin_interfaces geometry_msgs std_msgs)

ament_python_install_package(radiomap PACKAGE_DIR src/radiomap)

foreach(node radio measurement estimator planner vehicle gazebo bridge scene rviz page replay localizer)
  configure_file(scripts/node.in "nodes/${node}" @ONLY)
  install(PROGRAMS "${CMAKE_CURRENT_BINARY_DIR}/nodes/${node}" DESTINATION lib/${PROJECT_NAME})
endforeach()

configure_file(scripts/command.in command/radiomap @ONLY)
install(PROGRAMS "${CMAKE_CURRENT_BINARY_DIR}/command/radiomap" DESTINATION bin)

install(DIRECTORY config launch worlds DESTINATION share/${PROJECT_NAME} OPTIONAL)

ament_export_dependencies(rosidl_default_runtime)
ament_package()
