cmake_minimum_required(VERSION 3.20)
project(mas_planner)

find_package(ament_cmake REQUIRED)
find_package(ament_cmake_python REQUIRED)
find_package(rosidl_default_generators REQUIRED)
find_package(builtin_interfaces REQUIRED)
find_package(geometry_msgs REQUIRED)
find_package(std_msgs REQUIRED)

file(GLOB interfaces RELATIVE "${CMAKE_CURRENT_SOURCE_DIR}" CONFIGURE_DEPENDS
  msg/*.msg srv/*.srv action/*.action)
rosidl_generate_interfaces(${PROJECT_NAME} ${interfaces}
  DEPENDENCIES builtin_interfaces geometry_msgs std_msgs)

# PyPI's ROS wheels export include paths of the machine that built them (/opt/python/...).
get_directory_property(imported IMPORTED_TARGETS)
list(FILTER imported INCLUDE REGEX "__rosidl_generator_py$")
foreach(target ${imported})
  get_target_property(dirs ${target} INTERFACE_INCLUDE_DIRECTORIES)
  if(dirs)
    list(FILTER dirs EXCLUDE REGEX "^/opt/python/")
    set_target_properties(${target} PROPERTIES INTERFACE_INCLUDE_DIRECTORIES "${dirs}")
  endif()
endforeach()

# Not ament_python_install_package(): rosidl has already called it for this name.
install(DIRECTORY ${PROJECT_NAME}/ DESTINATION "${PYTHON_INSTALL_DIR}/${PROJECT_NAME}"
  PATTERN "__pycache__" EXCLUDE PATTERN "*.so" EXCLUDE  # and what `pip install -e` left:
  PATTERN "msg" EXCLUDE PATTERN "srv" EXCLUDE PATTERN "action" EXCLUDE)
install(DIRECTORY config DESTINATION "${PYTHON_INSTALL_DIR}/${PROJECT_NAME}")
install(DIRECTORY scripts/ DESTINATION lib/${PROJECT_NAME} USE_SOURCE_PERMISSIONS)
install(DIRECTORY launch config DESTINATION share/${PROJECT_NAME} PATTERN "__pycache__" EXCLUDE)

if(BUILD_TESTING)
  find_package(ament_cmake_pytest REQUIRED)
  # Not from the source root, whose mas_planner/ would hide the generated messages.
  set(installed "${CMAKE_INSTALL_PREFIX}/${PYTHON_INSTALL_DIR}")
  # The suite takes 8 minutes on two cores, and here it has one worker, perhaps on a slower computer.
  ament_add_pytest_test(unit test TIMEOUT 7200 WORKING_DIRECTORY "${CMAKE_CURRENT_BINARY_DIR}"
    APPEND_ENV "PYTHONPATH=${installed}")

  find_package(launch_testing_ament_cmake QUIET)  # PyPI's ROS wheels lack it
  if(launch_testing_ament_cmake_FOUND)
    add_launch_test(test/nodes/test_launch.py TARGET launch TIMEOUT 900
      WORKING_DIRECTORY "${CMAKE_CURRENT_BINARY_DIR}"
      APPEND_ENV "PYTHONPATH=${installed}" "PYTHONPATH=${CMAKE_CURRENT_SOURCE_DIR}/test")
  else()
    message(WARNING "launch_testing_ament_cmake is missing, so the launch file will not be tested")
  endif()
endif()

ament_export_dependencies(rosidl_default_runtime)
ament_package()
