suites += {'cli': {
  'sources': files('admin_client_test.cpp', 'network_test.cpp', 'plan_test.cpp', 'process_test.cpp',
                   'stats_table_test.cpp'),
  'dependencies': cli_dep,
}}
