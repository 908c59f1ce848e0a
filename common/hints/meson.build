hints_sources = files('feed.cpp', 'holdings.cpp', 'key_hash.cpp', 'layout.cpp', 'message.cpp', 'publisher.cpp',
                      'shape.cpp', 'sizing.cpp', 'table.cpp')
hints_dep = declare_dependency(
  link_with: library('portico-hints', hints_sources, dependencies: [base_dep, xxhash], kwargs: hot),
  dependencies: base_dep)
