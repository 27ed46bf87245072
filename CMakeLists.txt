cmake_minimum_required(VERSION 3.16)
project(gr-lora_lab LANGUAGES NONE)

# The first python3 on PATH is often not GNU Radio's, so take the first that can import it.
set(PYTHON_EXECUTABLE "" CACHE FILEPATH "GNU Radio's Python interpreter (default: search for it)")
set(candidates "${PYTHON_EXECUTABLE}")
if(NOT PYTHON_EXECUTABLE)
    file(TO_CMAKE_PATH "$ENV{PATH}" folders)
    list(APPEND folders /usr/bin)
    list(TRANSFORM folders APPEND /python3 OUTPUT_VARIABLE candidates)
endif()
foreach(candidate IN LISTS candidates)
    execute_process(COMMAND "${candidate}" -c "from gnuradio import gr"
                    RESULT_VARIABLE status OUTPUT_QUIET ERROR_QUIET)
    if(status EQUAL 0)
        set(python "${candidate}")
        break()
    endif()
endforeach()
if(NOT python)
    message(FATAL_ERROR "No Python here imports GNU Radio. Install GNU Radio 3.10, or set -DPYTHON_EXECUTABLE.")
endif()
message(STATUS "GNU Radio's Python: ${python}")

set(GR_PYTHON_DIR "" CACHE STRING "Folder for Python modules (default: the interpreter's, under the prefix)")
set(python_dir "${GR_PYTHON_DIR}")
if(NOT python_dir)
    execute_process(COMMAND "${python}" "${PROJECT_SOURCE_DIR}/cmake/python_dir.py" "${CMAKE_INSTALL_PREFIX}"
                    OUTPUT_VARIABLE python_dir OUTPUT_STRIP_TRAILING_WHITESPACE)
endif()
get_filename_component(full_python_dir "${python_dir}" ABSOLUTE BASE_DIR "${CMAKE_INSTALL_PREFIX}")
message(STATUS "Python modules go to: ${full_python_dir}")

foreach(module scipy matplotlib zmq tqdm pyqtgraph sigmf serial)
    execute_process(COMMAND "${python}" -c "import ${module}" RESULT_VARIABLE status OUTPUT_QUIET ERROR_QUIET)
    if(NOT status EQUAL 0)
        message(WARNING "${python} has no module ${module}. docs/install.md says what needs it.")
    endif()
endforeach()

set(package "${python_dir}/gnuradio/lora_lab")
install(DIRECTORY python/lora_lab/ DESTINATION "${package}"
        FILES_MATCHING PATTERN "*.py" PATTERN "py.typed" PATTERN "__pycache__" EXCLUDE)
install(DIRECTORY grc examples DESTINATION "${package}/share" PATTERN "__pycache__" EXCLUDE)
install(DIRECTORY grc/ DESTINATION share/gnuradio/grc/blocks FILES_MATCHING PATTERN "*.yml")

file(RELATIVE_PATH python_dir_from_bin "${CMAKE_INSTALL_PREFIX}/bin" "${full_python_dir}")
configure_file(cmake/lora-lab.in lora-lab @ONLY)
install(PROGRAMS "${PROJECT_BINARY_DIR}/lora-lab" DESTINATION bin)

configure_file(cmake/uninstall.cmake.in uninstall.cmake @ONLY)
add_custom_target(uninstall "${CMAKE_COMMAND}" -P "${PROJECT_BINARY_DIR}/uninstall.cmake")

# ctest checks the sources as they would be installed, with this interpreter and nothing from pip.
enable_testing()
file(MAKE_DIRECTORY "${PROJECT_BINARY_DIR}/test_modules/gnuradio")
file(CREATE_LINK "${PROJECT_SOURCE_DIR}/python/lora_lab" "${PROJECT_BINARY_DIR}/test_modules/gnuradio/lora_lab"
     SYMBOLIC)
add_test(NAME qa_link COMMAND "${python}" -B "${PROJECT_SOURCE_DIR}/tests/qa_link.py")
set_tests_properties(qa_link PROPERTIES TIMEOUT 120
                     ENVIRONMENT "PYTHONPATH=${PROJECT_BINARY_DIR}/test_modules:$ENV{PYTHONPATH}")
