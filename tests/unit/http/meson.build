suites += {'http': {
  'sources': files('beast_test.cpp', 'body_test.cpp', 'head_test.cpp', 'values_test.cpp'),
  'dependencies': [http_dep],
}}
