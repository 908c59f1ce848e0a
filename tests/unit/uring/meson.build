suites += {'uring': {
  'sources': files('ring_test.cpp', 'shared_sockets_test.cpp', 'sockets_test.cpp'),
  'dependencies': [uring_dep],
}}
