suites += {'caching': {
  'sources': files('freshness_test.cpp', 'storing_test.cpp', 'validation_test.cpp'),
  'dependencies': [caching_dep],
}}
