snoop_dep = declare_dependency(
  link_with: library('portico-snoop', 'object_cache.cpp', 'router.cpp', dependencies: net_dep),
  dependencies: net_dep)
