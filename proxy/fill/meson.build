fill_stage = declare_dependency(
  sources: files('admission.cpp', 'cache_fetch.cpp', 'cache_lock.cpp', 'fill.cpp', 'fill_table.cpp', 'lookup.cpp'),
  dependencies: upstream_stage)
