storage_dep = declare_dependency(
  link_with: library('portico-storage',
    'catalog.cpp', 'device.cpp', 'file_device.cpp', 'format.cpp', 'index.cpp', 'log.cpp', 'log_store.cpp',
    'open.cpp', 'reclaim.cpp', 'record.cpp', 'resize.cpp', 'segment.cpp', 'summary.cpp', 'superblock.cpp',
    dependencies: [uring_dep, metrics_dep, xxhash]),
  dependencies: [uring_dep, metrics_dep])
