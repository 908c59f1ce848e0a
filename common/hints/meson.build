hints_dep = declare_dependency(
  link_with: library('portico-hints',
    'counting_filter.cpp', 'feed.cpp', 'key_hash.cpp', 'message.cpp', 'table.cpp',
    dependencies: [base_dep, xxhash]),
  dependencies: base_dep)
