suites += {'dns': {
  'sources': files('name_server.cpp', 'resolver_test.cpp'),
  'dependencies': [dns_dep],
}}
