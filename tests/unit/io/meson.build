suites += {'io': {
  'sources': files('address_test.cpp', 'chain_test.cpp', 'loop_test.cpp', 'mailbox_test.cpp', 'pipe_test.cpp',
    'pointer_table_test.cpp', 'pool_test.cpp', 'report_test.cpp', 'shared_memory_test.cpp', 'eviction_policy_test.cpp'),
  'dependencies': [http_dep, metrics_dep],
}}
