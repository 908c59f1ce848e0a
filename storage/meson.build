storage_dep = declare_dependency(
  link_with: library('portico-storage',
    'ban_places.cpp', 'banning.cpp',
    'catalog.cpp', 'device.cpp', 'device_set.cpp', 'file_device.cpp', 'format.cpp', 'gathering.cpp',
    'index.cpp', 'inspect.cpp', 'locality_buffers.cpp', 'log.cpp', 'log_reading.cpp', 'log_store.cpp',
    'log_writing.cpp', 'memory_cache.cpp', 'open.cpp', 'read_scheduler.cpp', 'reader.cpp', 'reclaim.cpp',
    'record.cpp', 'registered_buffers.cpp', 'resize.cpp', 'segment.cpp', 'summary.cpp', 'superblock.cpp',
    'device_watch.cpp', 'log_health.cpp', 'pack.cpp', 'packer.cpp', 'scanner.cpp', 'survey.cpp',
    dependencies: [config_dep, uring_dep, metrics_dep, xxhash]),
  dependencies: [config_dep, uring_dep, metrics_dep])
