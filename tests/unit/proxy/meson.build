suites += {'proxy': {
  'sources': files('access_test.cpp', 'ban_list_test.cpp', 'client_table_test.cpp', 'engine_test.cpp',
                   'hello_test.cpp', 'partial_slice_test.cpp', 'ram_cache_test.cpp',
                   'record_cache_test.cpp', 'record_test.cpp'),
  'dependencies': [proxy_dep],
}}
