base_dep = declare_dependency(
  link_with: library('portico-base', 'error.cpp', 'file_descriptor.cpp', 'log.cpp', 'pool.cpp', 'random.cpp',
    'eviction_policy.cpp', 'progress.cpp', 'text.cpp',
    include_directories: public_headers, dependencies: [fmt, spdlog]),
  include_directories: public_headers,
  dependencies: [fmt, boost, threads])
