logs_dep = declare_dependency(
  link_with: library('portico-logs', 'access_log.cpp', 'json_line.cpp', 'line_reader.cpp', 'times.cpp',
    include_directories: tree_headers, dependencies: [base_dep, archive, simdjson], kwargs: hot),
  include_directories: tree_headers,
  dependencies: base_dep)
