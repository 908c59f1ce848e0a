caching_dep = declare_dependency(
  link_with: library('portico-caching',
    'directives.cpp', 'freshness.cpp', 'storability.cpp', 'stored_head.cpp', 'validation.cpp', 'vary.cpp',
    dependencies: http_dep),
  dependencies: http_dep)
