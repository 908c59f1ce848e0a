cache_stage = declare_dependency(
  sources: files('ban_list.cpp', 'key.cpp', 'partial_slice.cpp', 'purge.cpp', 'purging.cpp', 'push_queue.cpp',
                 'ram_cache.cpp', 'record.cpp', 'record_cache.cpp', 'warmer.cpp'),
  dependencies: [caching_dep, config_dep, hints_dep, metrics_dep, rules_dep])
