storage_sources = files(
  'ban_places.cpp', 'banning.cpp', 'catalog.cpp', 'device.cpp', 'device_set.cpp', 'device_watch.cpp',
  'file_device.cpp', 'format.cpp', 'gathering.cpp', 'index.cpp', 'inspect.cpp', 'locality_buffers.cpp',
  'log.cpp', 'log_health.cpp', 'log_reader.cpp', 'log_reading.cpp', 'log_store.cpp', 'log_writing.cpp',
  'memory_cache.cpp', 'open.cpp', 'pack.cpp', 'packer.cpp', 'read_scheduler.cpp', 'reader.cpp', 'reclaim.cpp',
  'record.cpp', 'registered_buffers.cpp', 'resize.cpp', 'scanner.cpp', 'segment.cpp', 'summary.cpp',
  'superblock.cpp', 'survey.cpp')
storage_dep = declare_dependency(
  link_with: library('portico-storage', storage_sources, dependencies: [config_dep, uring_dep, metrics_dep, xxhash]),
  dependencies: [config_dep, uring_dep, metrics_dep])
