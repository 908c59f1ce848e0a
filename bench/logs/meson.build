logs_dep = declare_dependency(
  link_with: library('portico-logs', 'access_log.cpp', 'line_reader.cpp',
    include_directories: tree_headers, dependencies: [base_dep, zlib]),
  include_directories: tree_headers,
  dependencies: base_dep)
