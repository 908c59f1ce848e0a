suites += {'rules': {
  'sources': files('cache_key_test.cpp', 'matcher_test.cpp'),
  'dependencies': [rules_dep],
}}
