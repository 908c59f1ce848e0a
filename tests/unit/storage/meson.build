suites += {'storage': {
  'sources': files('ban_test.cpp', 'crash_test.cpp', 'damage_test.cpp', 'file_test.cpp', 'format_test.cpp',
                   'index_test.cpp', 'failed_device_test.cpp', 'pack_test.cpp', 'progress_test.cpp',
                   'store_test.cpp', 'techniques_test.cpp'),
  'dependencies': [storage_dep, xxhash],
}}
