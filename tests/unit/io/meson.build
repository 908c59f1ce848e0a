suites += {'io': {
  'sources': files('address_test.cpp', 'chain_test.cpp', 'loop_test.cpp', 'mailbox_test.cpp', 'report_test.cpp'),
  'dependencies': [io_dep, metrics_dep],
}}
